"""HL7 v2 over MLLP, with the acknowledgement checked."""

import asyncio
import re
import time

from monitor.alerts.delivery.sinks.base import (
    MAX_ANSWER_BYTES,
    Delivery,
    Outcome,
    Sender,
    Sink,
    network_cause,
)
from monitor.alerts.delivery.sinks.hl7_message import (
    Acknowledgement,
    alert_message,
    parse_acknowledgement,
)
from monitor.alerts.settings import MAX_NAME
from streams.errors import InputError

_START, _END = b"\x0b", b"\x1c\r"


class Hl7Sink(Sink, frozen=True, kw_only=True, tag="hl7"):
    host: str = "127.0.0.1"
    port: int = 2575
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""
    profile_oid: str = "1.3.6.1.4.1.19376.1.6.1.4.1"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[\w.-]{1,253}|[0-9a-fA-F.]*(:[0-9a-fA-F.]*){2,7}", self.host, re.ASCII):
            raise InputError("`host` must be a host name or address alone; the port goes in `port`")
        if not 0 < self.port < 65536:
            raise InputError("`port` must lie between 1 and 65535")
        for key in ("sending_facility", "receiving_application", "receiving_facility", "profile_oid"):
            if len(getattr(self, key)) > MAX_NAME:
                raise InputError(f"`{key}` must have at most {MAX_NAME} characters")

    def open(self) -> Sender:
        return Hl7Sender(self)


class Hl7Sender(Sender):
    def __init__(self, sink: Hl7Sink) -> None:
        self._sink = sink
        self._route = (sink.sending_facility, sink.receiving_application, sink.receiving_facility)
        self._connection: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None
        self._previous_id: str | None = None

    async def send(self, delivery: Delivery) -> Outcome:
        reused = self._connection is not None
        outcome = None
        try:
            outcome = await self._exchange(delivery)
        except asyncio.LimitOverrunError:
            return Outcome("retry", f"the answer is longer than {MAX_ANSWER_BYTES} bytes")
        except (OSError, asyncio.IncompleteReadError) as error:
            if not reused:
                cause = network_cause(error) if isinstance(error, OSError) else "it closed the connection"
                return Outcome("retry", f"no acknowledgement: {cause}")
        finally:
            # After a time-out or a stray answer, nothing more on this connection can be trusted.
            if outcome is None or outcome.verdict != "delivered":
                await self.close()
        # Receivers may close a connection that is idle, or after each message.
        return outcome or await self.send(delivery)

    async def close(self) -> None:
        if self._connection is not None:
            self._connection[1].transport.abort()
        self._connection = self._previous_id = None

    async def _exchange(self, delivery: Delivery) -> Outcome:
        if self._connection is None:
            self._connection = await asyncio.open_connection(
                self._sink.host, self._sink.port, limit=MAX_ANSWER_BYTES
            )
        reader, writer = self._connection
        writer.write(
            _START + alert_message(delivery, self._route, self._sink.profile_oid, time.time()).encode() + _END
        )
        await writer.drain()
        control_id = delivery.alert.event_id
        answer = await _read_answer(reader)
        # Some receivers follow their commit acknowledgement with a second one.
        if answer is not None and answer.control_id == self._previous_id != control_id:
            answer = await _read_answer(reader)
        self._previous_id = control_id
        return _judge(answer, control_id)


async def _read_answer(reader: asyncio.StreamReader) -> Acknowledgement | None:
    return parse_acknowledgement((await reader.readuntil(_END)).removesuffix(_END))


def _judge(answer: Acknowledgement | None, control_id: str) -> Outcome:
    if answer is None:
        return Outcome("retry", "the answer is not an HL7 acknowledgement")
    detail = f"ACK {answer.code}: {answer.text}" if answer.text else f"ACK {answer.code}"
    accepted = answer.code.endswith("A")
    # A receiver that could not read the message cannot name it either.
    if answer.control_id != control_id and (accepted or answer.control_id):
        return Outcome("retry", "the acknowledgement is for another message")
    return Outcome("delivered" if accepted else "error" if answer.code.endswith("E") else "rejected", detail)
