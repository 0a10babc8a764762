import asyncio
import re

import hl7
import hl7.mllp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import structs

from monitor.alerts.config import Hl7Sink
from monitor.alerts.delivery.probe import probe_sinks
from monitor.alerts.delivery.sinks.base import Delivery
from monitor.alerts.delivery.sinks.hl7_message import Site, alert_message, parse_acknowledgement
from streams.api.status import RecordingStatus
from tests.monitor.alerts.delivery.receivers import HANG, ack
from tests.monitor.alerts.making import HIGH, T0, reading, status, toggle
from tests.running import until

BED = "a|b^c\r\nd&e~f\\g\x0b\x1c"


def parsed(alert):
    return hl7.parse(alert_message(Delivery(sink="hl7", place=1, made=T0, alert=alert), Site(), T0))


def facets(message, field):
    return [str(segment[field]) if len(segment) > field else "" for segment in message.segments("OBX")[:7]]


async def test_python_hl7_acknowledges_a_whole_life_cycle(open_centre):
    messages = []

    async def handle(reader, writer):
        while len(messages) < 3:
            messages.append(await reader.readmessage())
            writer.writemessage(messages[-1].create_ack())
        await writer.drain()
        writer.close()

    async with await hl7.mllp.start_hl7_server(handle, "127.0.0.1", 0, encoding="utf-8") as server:
        sink = Hl7Sink(port=server.sockets[0].getsockname()[1])
        centre = open_centre([structs.replace(HIGH, text="Δα | up", priority="medium")], [sink])
        toggle(centre, 1, bed=BED)
        centre.acknowledge(centre.active()[0].id)
        toggle(centre, 1, first=1, bed=BED)
        await asyncio.to_thread(until, lambda: centre.sinks()[0].delivered == 3)
    for message, alert in zip(messages, centre.seen, strict=True):
        assert [str(segment[0]) for segment in message] == [
            "MSH",
            "PID",
            "PV1",
            "OBR",
            *["OBX"] * len(message[4:]),
        ]
        header = [str(message.segment("MSH")[n]) for n in (9, 10, 11, 12, 15, 16, 18)]
        assert header == ["ORU^R40^ORU_R40", alert.event_id, "P", "2.6", "AL", "NE", "UNICODE UTF-8"]
        assert message["MSH.F21.R1.C3"] == "1.3.6.1.4.1.19376.1.6.1.4.1"
        assert re.fullmatch(r"\d{14}\.\d{3}\+0000", message["MSH.F7"]) and len(alert.event_id) <= 20
        assert (message["OBR.F3.R1.C1"], message["OBR.F29.R1.C2.S1"]) == (alert.event_id, alert.id)
        assert message["PV1.F3.R1.C3"] == BED
        assert message["OBX1.F5"] == alert.text and alert.text.endswith("Δα | up")
        assert hl7.parse_datetime(message["OBX1.F14"]).timestamp() == alert.t
        assert facets(message, 4) == [f"1.1.1.1.{n}" for n in range(1, 8)]
        assert facets(message, 11) == ["F"] * 7
        assert (message["OBX1.F3.R1.C2"], message["OBX2.F7"]) == ("MDC_EVT_HI", "<1.1")
    assert [facets(message, 5)[1:] for message in messages] == [
        ["1.5", "start", "active", "enabled", "PM", "SP"],
        ["1.5", "acknowledged", "active", "alert-acknowledged", "PM", "SP"],
        ["0.5", "end", "inactive", "alert-acknowledged", "PM", "SP"],
    ]


def test_latching_small_numbers_and_simulated_data_are_written_as_the_profile_asks(open_centre):
    centre = open_centre([structs.replace(HIGH, latching=True)])
    toggle(centre, 1, source="simulated")
    centre.observe(reading(1, 1e-7, source="simulated"), "signal")
    centre.acknowledge(centre.active()[0].id)
    _, latched, reset = map(parsed, centre.seen)
    assert facets(latched, 5)[1:4] == ["0.0000001", "update", "latched"]
    assert facets(reset, 5)[2:4] == ["reset", "inactive"]
    assert (reset["MSH.F11"], facets(reset, 8)[0]) == ("D", "H~DEMO")
    assert reset["OBX1.F5"].startswith("[SIMULATED] ")


def test_a_technical_alert_is_coded_as_one(open_centre):
    centre = open_centre()
    centre.review(status(0, recording=RecordingStatus(state="failed", reason="a^b")), [])
    message = parsed(centre.seen[0])
    assert facets(message, 2)[:2] == ["CWE", "CWE"] and facets(message, 5)[6] == "ST"
    assert message["OBX1.F5.R1.C9"] == "Recording has failed (a^b)"


def test_only_an_acceptance_of_this_very_message_counts(open_centre, mllp):
    def sending(data):
        return lambda connection, control_id: connection.sendall(data)

    def byte_by_byte(connection, control_id):
        for byte in ack("CA", control_id):
            connection.sendall(bytes([byte]))

    wrong = [ack("AA", "other"), ack("AA", ""), b"\x0bhello\x1c\r", b"x" * 70_000]
    mllp.script = [*map(sending, wrong), None, HANG, "AE", byte_by_byte]
    centre = open_centre(sinks=[Hl7Sink(port=mllp.port, max_backoff="10 ms", timeout="0.5 s")])
    toggle(centre, 2)
    until(lambda: centre.sinks()[0].delivered == 2)
    assert mllp.ids() == [centre.seen[0].event_id] * 8 + [centre.seen[1].event_id]


def test_a_commit_reject_is_set_aside_at_once(open_centre, mllp):
    mllp.script = [lambda connection, _: connection.sendall(ack("CR", "", "unknown version"))]
    centre = open_centre(sinks=[Hl7Sink(port=mllp.port)])
    toggle(centre, 2)
    until(lambda: centre.sinks()[0].delivered)
    assert [one.reason for one in centre.rejected()] == ["ACK CR: unknown version"]


@pytest.mark.parametrize(
    "habit",
    [
        lambda connection, control_id: connection.sendall(ack("CA", control_id) + ack("AA", control_id)),
        lambda connection, control_id: connection.sendall(ack("AA", control_id)) or True,
    ],
    ids=["acknowledges twice", "hangs up after each"],
)
def test_receivers_habits_cause_no_failure_or_repeat(mllp, habit):
    mllp.answer = habit
    answers = probe_sinks([Hl7Sink(port=mllp.port)])["hl7"]
    assert [outcome.verdict for _, outcome in answers] == ["delivered"] * 2
    assert mllp.ids() == [alert.event_id for alert, _ in answers]
    assert b"[TEST] " in mllp.received[0].body and b"H~TEST" in mllp.received[0].body


PIECES = st.sampled_from(
    [b"MSH", b"MSA", b"ERR", b"|", b"#", b"\r", b"\n", b"AA", b"AR", b"id", b"\x0b", b"\xff"]
)


@settings(max_examples=max(200, settings().max_examples))
@given(st.sampled_from([b"", b"MSH|\r", b"MSH|\rMSA|AR|"]), st.lists(PIECES | st.binary(max_size=4)))
def test_a_fuzzed_answer_is_parsed_or_refused(start, pieces):
    frame = start + b"".join(pieces)
    answer = parse_acknowledgement(frame)
    if answer is not None:
        assert b"MSA" in frame and answer.code.encode() in frame
        assert len(answer.text) <= 200 and answer.text.isprintable()


def test_an_acknowledgement_may_use_its_own_separators():
    answer = parse_acknowledgement(b"\n\x0bMSH#^~\\&#x\nMSA#CE#id-1\nERR###207#E####busy\n")
    assert answer == ("CE", "id-1", "207 E busy")
