import socket
import time
from pathlib import Path

import numpy as np
import pytest

from streams.bridges.hl7 import Hl7
from streams.bridges.hl7.listener import MAX_CONNECTIONS, MAX_MESSAGE_BYTES
from streams.errors import InputError
from tests.running import until
from tests.streams.bridges.fuzzing import try_seed
from tests.streams.bridges.making import NOON, Gateway, at, framed, oru, value, wave
from tests.streams.bridges.trials import Bench, hl7_time, listening_port

TEN = "^".join("2" * 10)


def test_waveforms_and_values_come_with_their_names_units_and_times():
    gateway = Gateway()
    results = wave("160^32767^^163") + wave("1", "0^MDC_PRESS_BLD_ART_PULM^MDC", "1.1.2.5", 125)
    results += value("MDC_PRESS_BLD_ART_ABP_DIA", 71) + value("MDC_PRESS_BLD_NONINV_SYS", 120, at(1))
    assert "MSA|AA|m1" in gateway.send(oru(results, "20260301130000250+0100"))
    found = {one.channel: (one.bed, one.kind, one.unit, one.rate, one.t - NOON) for one in gateway.blocks}
    assert found == {
        "ABP": ("ICU-3-1", "signal", "mmHg", 10, 0.25),
        "PAP": ("ICU-3-1", "signal", "mmHg", 125, 0.25),
        "ABP_DIA": ("ICU-3-1", "numeric", "mmHg", None, 0.25),
        "NBP_SYS": ("ICU-3-1", "cuff", "mmHg", None, 1),
    }
    np.testing.assert_equal(gateway.values("ABP"), [80, np.nan, np.nan, 81.5])


def test_jitter_is_no_gap_a_lost_message_is_and_one_sent_again_is_dropped():
    gateway = Gateway()
    for number, seconds in enumerate([0, 1.04, 1.97, 1.97, 4, 5]):
        gateway.send(oru(wave(TEN), at(seconds), id=number))
    assert [(one.index, one.t - NOON) for one in gateway.blocks] == [(10 * s, s) for s in (0, 1, 2, 4, 5)]
    assert gateway.forwarder.counts["samples lost at the source"] == 10


@pytest.mark.parametrize("stamp", [lambda _: "", lambda t: f"202603011200{int(t):02}"])
def test_messages_with_no_times_or_whole_seconds_are_counted_on(stamp):
    gateway = Gateway()
    for number in range(100):
        gateway.send(oru(wave("2^2^2"), stamp(0.7 + 0.3 * number), id=number))
    assert [one.index for one in gateway.blocks] == list(range(0, 300, 3))
    assert np.diff([one.t for one in gateway.blocks]) == pytest.approx(0.3, abs=1e-5)


def test_a_cuff_reading_that_is_repeated_counts_once():
    gateway = Gateway()
    for second, taken in enumerate([0, 0, 0, 900]):
        gateway.send(oru(value("MDC_PRESS_BLD_NONINV_SYS", 120, at(taken)), at(second)))
    assert [one.t - NOON for one in gateway.blocks] == [0, 900]


def test_two_leads_with_one_term_stay_apart_and_an_id_that_goes_is_another_patient():
    gateway, eeg = Gateway(), "0^MDC_EEG_ELEC_POTL_CRTX^MDC"
    gateway.send(oru(wave("2", eeg, "1.1") + wave("4", eeg, "1.2"), at(0)))
    gateway.send(oru(wave("2"), at(1), patient=""))
    assert (gateway.values("EEG 1.1"), gateway.values("EEG 1.2")) == ([1], [2])
    assert [name.partition("-")[0] for name in gateway.patients] == ["MRN7", "unidentified"]


@pytest.mark.parametrize(
    ("text", "answer", "cause"),
    [
        (oru(wave("1") + wave("1^x", sub="2")), "AE|m1", "not numbers"),
        (oru(wave("1")[:1]), "AE|m1", "no MDC_ATTR_SAMP_RATE"),
        (oru(wave("1", rate=5000)), "AE|m1", "2048 Hz"),
        (oru(wave("1"), "20261301120000"), "AE|m1", "OBR-7"),
        (oru(wave("1"), bed=""), "AE|m1", "--bed"),
        (oru(wave("1^" * 70_000)), "AE|m1", "65536 samples"),
        (oru(["NTE|1"] * 5000), "AE|m1", "4096 segments"),
        (oru(wave("1" * MAX_MESSAGE_BYTES)), "AE|m1", "longer than"),
        (oru([], kind="ADT^A01"), "AR|m1", "only ORU"),
        ("hello", "AR|", "MSH"),
    ],
    ids=range(10),
)
def test_a_bad_message_is_told_its_fault_and_sends_nothing(text, answer, cause, caplog):
    gateway = Gateway()
    ack = gateway.send(text)
    assert (f"MSA|{answer}" in ack, cause in ack, cause in caplog.text) == (True, True, True)
    assert (gateway.blocks, gateway.patients, "MRN7" in ack + caplog.text) == ([], [], False)


def test_beds_beyond_the_limit_are_refused_and_the_others_go_on():
    gateway = Gateway()
    answers = [gateway.send(oru(wave("1"), bed=number % 65, id=number)) for number in range(66)]
    assert [number for number, ack in enumerate(answers) if "MSA|AA" not in ack] == [64]


def test_damaged_messages_are_answered_and_disturb_nothing():
    assert 30 < sum(map(try_seed, range(300))) < 270


def test_listening_beyond_this_machine_needs_the_senders_named():
    with pytest.raises(InputError, match="--allow"):
        Hl7(listen="0.0.0.0:2575").check()


def test_a_change_of_patient_begins_a_new_stay_whatever_other_connections_do():
    with Bench() as bench:
        bench.start_monitor()
        bridge = bench.start_bridge("hl7", "--listen", "127.0.0.1:0")
        address, now = ("127.0.0.1", listening_port(bench.log)), time.time()
        with socket.create_connection(address) as gateway:
            for second, patient in enumerate(["MRN1", "MRN1", "MRN2"]):
                gateway.sendall(
                    framed(oru(wave(TEN.replace("2", str(second))), hl7_time(now + second), patient))
                )
                assert b"MSA|AA" in gateway.recv(1000)
                for _ in range(MAX_CONNECTIONS * (second == 0)):
                    bench.enter_context(socket.create_connection(address)).sendall(b"\x0bMSH|")
        until(lambda: (bed := bench.monitor.bed("ICU-3-1")) and bed["patient"] == "MRN2")
        bridge.terminate()
        assert bridge.wait() == 0
        stays = {
            patient: [v for one in blocks for v in one.values] for patient, blocks, _ in bench.recorded()
        }
        assert stays == {"MRN1": [0] * 10 + [0.5] * 10, "MRN2": [1] * 10}
        said = bench.log.read_text()
        assert ("30 samples forwarded" in said, "MRN" in said + bench.monitor.log()) == (True, False)


def test_the_manuals_message_is_read_as_it_says():
    page = (Path(__file__).parents[3] / "docs" / "reference" / "bridges.md").read_text()
    gateway = Gateway()
    gateway.send(page[page.index("MSH|") :].partition("```")[0])
    np.testing.assert_equal(gateway.values("ABP"), [62.9375, 62.4375, np.nan, 61.5625])
    assert [(one.channel, one.kind, one.t) for one in gateway.blocks] == [
        ("ABP_DIA", "numeric", NOON),
        ("ABP", "abp", NOON),
    ]
