"""HL7 v2 over MLLP, with the acknowledgement checked."""

import asyncio
import re
import time
from contextlib import suppress

from monitor.alerts.delivery.sinks.base import (
    MAX_ANSWER_BYTES,
    Delivery,
    Heartbeat,
    Outcome,
    Sender,
    Sink,
    network_cause,
)
from monitor.alerts.delivery.sinks.hl7_message import (
    Acknowledgement,
    Site,
    alert_message,
    heartbeat_message,
    parse_acknowledgement,
)
from monitor.alerts.settings import MAX_NAME, seconds
from streams.errors import InputError

_START, _END = b"\x0b", b"\x1c\r"
_LONGEST_PAUSE = 3.0  # seconds within one answer


class Hl7Sink(Sink, frozen=True, kw_only=True, tag="hl7"):
    host: str = "127.0.0.1"
    port: int = 2575
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""
    profile_oid: str = "1.3.6.1.4.1.19376.1.6.1.4.1"
    assigning_authority: str = "FRACMON"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[\w.-]{1,253}|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,7}", self.host, re.ASCII):
            raise InputError("`host` must be a host name or address alone; the port goes in `port`")
        if not 0 < self.port < 65536:
            raise InputError("`port` must lie between 1 and 65535")
        for key in Site._fields:
            if len(getattr(self, key)) > MAX_NAME:
                raise InputError(f"`{key}` must have at most {MAX_NAME} characters")

    def open(self) -> Sender:
        return Hl7Sender(self)


class _BadAnswerError(Exception):
    pass


class Hl7Sender(Sender):
    def __init__(self, sink: Hl7Sink) -> None:
        self._sink = sink
        self._site = Site(*(getattr(sink, key) for key in Site._fields))
        self._pause = min(seconds(sink.timeout) / 2, _LONGEST_PAUSE)
        self._connection: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._unread = b""
        self._previous_id: str | None = None

    async def send(self, delivery: Delivery) -> Outcome:
        return await self._send(alert_message(delivery, self._site, time.time()), delivery.alert.event_id)

    async def send_heartbeat(self, heartbeat: Heartbeat) -> Outcome:
        return await self._send(heartbeat_message(heartbeat, self._site), heartbeat.id)

    async def close(self) -> None:
        if self._connection is not None:
            self._connection[1].transport.abort()
        self._connection = self._previous_id = None
        self._unread = b""

    async def _send(self, message: str, control_id: str) -> Outcome:
        reused = self._connection is not None
        outcome = None
        try:
            outcome = await self._exchange(message, control_id)
        except _BadAnswerError as error:
            return Outcome("retry", str(error), unanswered=True)
        except (OSError, EOFError) as error:
            if not reused:
                cause = network_cause(error) if isinstance(error, OSError) else "it closed the connection"
                return Outcome(
                    "retry", f"no acknowledgement: {cause}", unanswered=self._connection is not None
                )
        finally:
            # After a time-out or a stray answer, nothing more on this connection can be trusted.
            if outcome is None or outcome.verdict != "delivered":
                await self.close()
        # Receivers may close a connection that is idle, or after each message.
        return outcome or await self._send(message, control_id)

    async def _exchange(self, message: str, control_id: str) -> Outcome:
        if self._connection is None:
            self._connection = await asyncio.open_connection(self._sink.host, self._sink.port)
        reader, writer = self._connection
        writer.write(_START + message.encode() + _END)
        await writer.drain()
        answer = await self._read_answer(reader)
        # Some receivers follow their commit acknowledgement with a second one.
        if answer is not None and answer.control_id == self._previous_id != control_id:
            answer = await self._read_answer(reader)
        self._previous_id = control_id
        return _judge(answer, control_id)

    async def _read_answer(self, reader: asyncio.StreamReader) -> Acknowledgement | None:
        while _END not in self._unread:
            if len(self._unread) > MAX_ANSWER_BYTES:
                raise _BadAnswerError(f"the answer is longer than {MAX_ANSWER_BYTES} bytes")
            begun, chunk = self._unread.strip(b"\r\n "), b""
            with suppress(TimeoutError):
                async with asyncio.timeout(self._pause if begun else None):
                    chunk = await reader.read(MAX_ANSWER_BYTES)
            if not chunk:
                raise _BadAnswerError(_unframed(begun)) if begun else EOFError()
            self._unread += chunk
        frame, _, self._unread = self._unread.partition(_END)
        return parse_acknowledgement(frame)


def _unframed(answer: bytes) -> str:
    if parse_acknowledgement(answer) is None:
        return "the answer is not an HL7 acknowledgement in an MLLP frame"
    if _START in answer:
        return "the acknowledgement lacks the end of its MLLP frame (0x1C 0x0D)"
    return "the acknowledgement has no MLLP frame (0x0B before it, 0x1C 0x0D after)"


def _judge(answer: Acknowledgement | None, control_id: str) -> Outcome:
    if answer is None:
        return Outcome("retry", "the answer is not an HL7 acknowledgement", unanswered=True)
    detail = f"ACK {answer.code}: {answer.text}" if answer.text else f"ACK {answer.code}"
    accepted = answer.code.endswith("A")
    # A receiver that could not read the message cannot name it either.
    if answer.control_id != control_id and (accepted or answer.control_id):
        return Outcome("retry", "the acknowledgement is for another message", unanswered=True)
    # AR also stands for a system that is down (v2, 2.9.2.2). Only CR is about the kind of message alone.
    return Outcome("delivered" if accepted else "rejected" if answer.code == "CR" else "error", detail)
