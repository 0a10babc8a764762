"""The MLLP server: frames in, acknowledgements out."""

import asyncio
import ipaddress
import re
import secrets
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime

from streams.bridges.forwarder import Forwarder
from streams.bridges.hl7.beds import Beds
from streams.bridges.hl7.message import Unsupported
from streams.errors import InputError

MAX_MESSAGE_BYTES = 1 << 20
MAX_CONNECTIONS = 128
_START, _END = b"\x0b", b"\x1c"
_HEADER_BYTES = 2048
_TEND_SECONDS = 0.1
_ACK_SECONDS = 30.0  # for a sender to read its acknowledgements
_TROUBLE_SECONDS = 15.0
_WEB_REQUEST = re.compile(rb"(GET|POST|PUT|HEAD|OPTIONS) ")


class Frames:
    """Cuts a connection's bytes into messages, each with what is wrong with its frame, if anything."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._has_begun = self._is_overlong = False

    def feed(self, data: bytes) -> Iterator[tuple[bytes, str | None]]:
        for piece in re.split(rb"([\x0b\x1c])", data):
            if piece not in (_START, _END):
                self._is_overlong |= len(self._buffer) + len(piece) > MAX_MESSAGE_BYTES
                self._buffer += piece[: _HEADER_BYTES if self._is_overlong else None]
                if self._is_overlong:
                    del self._buffer[_HEADER_BYTES:]
                continue
            message, fault = bytes(self._buffer).strip(), None
            if self._is_overlong:
                fault = f"it is longer than {MAX_MESSAGE_BYTES} bytes"
            elif piece == _START or not self._has_begun:
                fault = "it is not in an MLLP frame, between the bytes 0B and 1C 0D"
            is_message = self._has_begun and (piece == _END or bool(message))
            self._buffer, self._has_begun, self._is_overlong = bytearray(), piece == _START, False
            if is_message or (piece == _END and message):
                yield message, fault


def acknowledgement(message: bytes, code: str, cause: str = "") -> bytes:
    """Made from the header's bytes alone, so that a message which cannot be parsed gets one too."""
    header = re.split(rb"[\r\n]", message[:_HEADER_BYTES], maxsplit=1)[0]
    fields = header.split(header[3:4]) if header.startswith(b"MSH") and len(header) > 3 else []

    def given(number: int) -> bytes:
        return re.sub(rb"[|\x00-\x1f]", b"", fields[number - 1][:200]) if number <= len(fields) else b""

    now = datetime.now(UTC).strftime("%Y%m%d%H%M%S+0000").encode()
    kind = b"ACK^%b^ACK" % [*given(9).split(b"^"), b"R01"][1]
    ours = [b"MSH", b"^~\\&", given(5) or b"FRACMON", given(6), given(3), given(4), now, b"", kind]
    ours += [secrets.token_hex(8).encode(), given(11) or b"P", given(12) or b"2.6"]
    text = re.sub(r"[|^~\\&]", " ", cause).encode("ascii", "replace")
    segments = [ours, [b"MSA", code.encode(), given(10), *([text[:80]] if cause else [])]]
    if cause:
        condition = b"200^Unsupported message type" if code == "AR" else b"102^Data type error"
        segments.append([b"ERR", b"", b"", condition + b"^HL70357", b"E", b"", b"", b"", text])
    return _START + b"".join(b"|".join(segment) + b"\r" for segment in segments) + _END + b"\r"


class Listener:
    def __init__(
        self,
        beds: Beds,
        forwarder: Forwarder,
        allowed: Sequence[ipaddress.IPv4Network | ipaddress.IPv6Network] = (),
    ) -> None:
        self._beds, self._forwarder, self._allowed = beds, forwarder, allowed
        self._heard: dict[asyncio.StreamWriter, tuple[bool, float]] = {}  # whether and when it last did well
        self._refused_at = 0.0

    def run(self, host: str, port: int) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listening = socket.create_server((host, port), family=family)
        except (OSError, UnicodeError, TypeError) as error:
            cause = getattr(error, "strerror", None) or "it is no address"
            raise InputError(f"cannot listen on {host}:{port}: {cause.partition(' (')[0]}") from None
        with listening:
            self._forwarder.say(f"Listening for HL7 on {host}:{listening.getsockname()[1]}")
            asyncio.run(self._serve(listening))

    def answer(self, message: bytes, fault: str | None, peer: str) -> tuple[bytes, bool]:
        """The acknowledgement, and whether the message was taken."""
        try:
            if fault:
                raise InputError(fault)
            self._beds.take(message, time.time())
        except Unsupported as error:
            self._forwarder.counts["messages of other types"] += 1
            self._forwarder.note(f"rejected a message from {peer}: {error}")
            return acknowledgement(message, "AR", str(error)), False
        except InputError as error:
            self._forwarder.counts["bad messages"] += 1
            self._refuse(f"refused a message from {peer}: {error}")
            return acknowledgement(message, "AE", str(error)), False
        self._forwarder.counts["messages"] += 1
        return acknowledgement(message, "AA"), True

    def _refuse(self, text: str) -> None:
        self._refused_at = time.monotonic()
        self._forwarder.trouble("messages", text)

    async def _serve(self, listening: socket.socket) -> None:
        server = await asyncio.start_server(self._converse, sock=listening)
        try:
            while self._forwarder.pause(0):
                if time.monotonic() - self._refused_at > _TROUBLE_SECONDS:
                    self._forwarder.trouble("messages", None)
                await asyncio.sleep(_TEND_SECONDS)
        finally:
            server.close()
            for writer in self._heard:
                writer.transport.abort()

    async def _converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        peer = (writer.get_extra_info("peername") or ["0.0.0.0"])[0]
        if self._allowed and not any(ipaddress.ip_address(peer) in one for one in self._allowed):
            self._refuse(f"refused a connection from {peer}, which --allow does not name")
            writer.transport.abort()
            return
        if len(self._heard) >= MAX_CONNECTIONS:  # a monitor that lost power leaves its connection open
            idlest = min(self._heard, key=self._heard.__getitem__)
            del self._heard[idlest]
            idlest.transport.abort()
        self._heard[writer] = False, time.monotonic()
        try:
            with suppress(OSError, asyncio.CancelledError):
                await self._read(reader, writer, peer)
        except Exception as error:  # only its type, since its text may quote a patient id
            self._refuse(f"internal error ({type(error).__name__}) on a message from {peer}")
        finally:
            self._heard.pop(writer, None)
            writer.close()

    async def _read(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, peer: str) -> None:
        frames, data = Frames(), await reader.read(1 << 16)
        if _WEB_REQUEST.match(data):  # any web page could otherwise post a frame to loopback
            return
        while data:
            for message, fault in frames.feed(data):
                if writer not in self._heard:
                    return
                ack, is_taken = self.answer(message, fault, peer)
                if is_taken:
                    self._heard[writer] = True, time.monotonic()
                if not writer.is_closing():
                    writer.write(ack)
                await asyncio.sleep(0)  # the other beds' turn
            with suppress(ConnectionError):
                async with asyncio.timeout(_ACK_SECONDS):
                    await writer.drain()
            data = await reader.read(1 << 16)
