import io
import sys
import wave

import numpy as np
import pytest

from gui import speaker
from gui.tones import Tones, burst
from streams.messages import Alert
from tests.running import until


def alert(priority, acknowledged=None):
    names = {"id": priority, "event_id": priority, "rule": "r", "text": "", "bed": "b", "category": "signal"}
    return Alert(**names, phase="started", t=0, started=0, priority=priority, acknowledged=acknowledged)


def heard(alerts_at, seconds, pause_at=None):
    played = []
    tones = Tones(lambda priority: played.append((now, priority)))
    for now in range(seconds):
        tones.update(alerts_at(now), now)
        if now == pause_at:
            tones.toggle_pause(now)
    return played


@pytest.mark.parametrize(("priority", "pulses"), [("high", 10), ("medium", 3), ("low", 2)])
def test_a_burst_has_the_customary_pulses_pitch_and_harmonics(priority, pulses):
    with wave.open(io.BytesIO(burst(priority))) as file:
        rate, sound = file.getframerate(), np.frombuffer(file.readframes(10**6), "<i2").astype(float)
    loud = np.flatnonzero(np.abs(sound) > 500)
    ends = loud[np.flatnonzero(np.diff(loud, append=10**9) > 0.03 * rate)]
    assert len(ends) == pulses
    level = np.abs(np.fft.rfft(sound[: ends[0]], rate))
    pitch = int(level.argmax())
    assert 150 <= pitch <= 1000
    assert all(k * pitch <= 4000 and level[k * pitch] > level[pitch] * 10 ** (-15 / 20) for k in range(2, 6))


def test_only_the_highest_priority_sounds_until_it_is_acknowledged():
    played = heard(lambda t: [alert("medium"), alert("high", 25 if t >= 25 else None)], 60)
    assert played == [(0, "high"), (10, "high"), (20, "high"), (25, "medium"), (50, "medium")]
    assert heard(lambda _: [alert("low")], 100) == [(0, "low")]


def test_a_pause_lasts_two_minutes_unless_a_higher_priority_comes():
    assert heard(lambda _: [alert("high")], 130, pause_at=5) == [(0, "high"), (125, "high")]
    rising = heard(lambda t: [alert("medium"), *[alert("high")] * (t >= 40)], 45, pause_at=5)
    assert rising == [(0, "medium"), (40, "high")]


@pytest.mark.skipif(sys.platform == "win32", reason="the players are shell scripts")
def test_a_player_that_fails_gives_way_to_the_next_and_none_is_no_error(qapp, tmp_path, monkeypatch):
    monkeypatch.setattr(speaker, "_qt_effect", lambda: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    silent = speaker.Speaker()
    silent.play("high")
    assert not silent.works()
    for name, script in (("paplay", "exit 1"), ("aplay", f'/bin/cp "$1" "{tmp_path}/heard.wav"')):
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    loud, copy = speaker.Speaker(), tmp_path / "heard.wav"
    loud.play("medium")
    until(lambda: loud.works() and copy.exists() and copy.read_bytes() == burst("medium"), 30)
    loud.close()
