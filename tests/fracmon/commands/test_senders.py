"""`simulate` and `send` as programs, received by a plain ZeroMQ socket."""

import json
import subprocess
import sys

import edfio
import numpy as np
import pytest
import zmq
from typer.testing import CliRunner

from fracmon.cli import app
from simulators.scenarios import SCENARIOS, build
from streams.errors import InputError
from tests.simulators.doubles import samples


@pytest.fixture
def socket():
    with zmq.Context() as context, context.socket(zmq.SUB) as receiving:
        receiving.linger, receiving.rcvtimeo = 0, 60_000
        receiving.bind_to_random_port("tcp://127.0.0.1")
        yield receiving


def started(socket, *arguments):
    command = [sys.executable, "-m", "fracmon", *arguments, "--to", socket.last_endpoint.decode()]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def receive(socket):
    topic, header, *values = socket.recv_multipart()
    return topic, json.loads(header), np.frombuffer(b"".join(values))


def test_simulate_waits_for_a_monitor_and_then_loses_nothing(socket):
    options = ["--seed", "3", "--speed", "max", "--duration", "130", "--bed", "a/b", "--jitter", "1 s"]
    with started(socket, "simulate", "hurst-step", *options, "--block", "0.3") as program:
        assert "Waiting for a monitor" in program.stderr.readline()
        socket.subscribe(b"")
        messages = []
        while sum(len(values) for _, _, values in messages) < 13_000:
            messages.append(receive(socket))
        assert program.wait(60) == 0
    expected = samples(build("hurst-step", 3, duration=130).blocks(), "NOISE")
    assert np.array_equal(np.concatenate([values for _, _, values in messages]), expected)
    assert {(header["bed"], header["source"]) for _, header, _ in messages} == {("a/b", "simulated")}
    assert [header["text"] for topic, header, _ in messages if topic.startswith(b"marks")] == [
        "Simulated: H falls to 0.55"
    ]


def test_send_passes_on_each_row_as_it_comes_and_the_last_without_a_line_end(socket):
    socket.subscribe(b"")
    with started(socket, "send", "--rate", "125", "--channel", "ABP", "--unit", "mmHg") as program:
        program.stdin.write("81.5\n")
        program.stdin.flush()
        topic, header, values = receive(socket)
        assert (topic, header["kind"], values.tolist()) == (b"samples/bed-1/ABP/", "abp", [81.5])
        _, said = program.communicate("oops\n83", timeout=60)
    rest = []
    while len(rest) < 2:
        rest += receive(socket)[2].tolist()
    np.testing.assert_equal(rest, [np.nan, 83])
    assert program.returncode == 0
    assert "line 2: 'oops'" in said


@pytest.mark.parametrize(
    ("topics", "heard"),
    [([b""], b"samples/bed-1/C3/"), ([b"receipt/", b"samples/"], b"samples/bed-1/")],
    ids=["a monitor of release 0.1", "one that gives receipts"],
)
def test_send_groups_channels_only_for_a_monitor_that_takes_them_so(socket, topics, heard):
    for topic in topics:
        socket.subscribe(topic)
    with started(socket, "send", "--rate", "250", "--channel", "C3", "--channel", "C4") as program:
        program.stdin.write("1,2\n")
        program.stdin.flush()
        assert receive(socket)[0] == heard
        program.kill()


def test_the_list_has_every_scenario():
    lines = CliRunner().invoke(app, ["simulate", "--list"]).output.splitlines()
    assert [line.split()[0] for line in lines[1:]] == list(SCENARIOS)


def test_out_writes_a_labelled_file(tmp_path):
    out = tmp_path / "hand.edf"
    result = CliRunner().invoke(app, ["simulate", "hand-movement", "--duration", "130", "--out", str(out)])
    assert result.exit_code == 0
    edf = edfio.read_edf(out)
    expected = samples(build("hand-movement", duration=130).blocks(), "C3")
    assert edf.get_signal("C3").data[: len(expected)] == pytest.approx(expected, abs=0.04)
    assert [round(note.onset) for note in edf.annotations if note.text.startswith("Simulated")] == [0, 120]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["patient"], "--duration"),
        (["cuff-day", "--jitter", "1"], "delivery"),
        (["cuff-day", "--spikes", "-1"], "spikes"),
        (["cuff-day", "--speed", "0"], "--speed"),
    ],
)
def test_bad_options_write_nothing(tmp_path, arguments, cause):
    with pytest.raises(InputError, match=cause):
        CliRunner().invoke(
            app, ["simulate", *arguments, "--out", str(tmp_path / "x.csv")], catch_exceptions=False
        )
    assert not list(tmp_path.iterdir())
