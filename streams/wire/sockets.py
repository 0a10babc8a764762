"""Attaching ZeroMQ sockets and keeping them attached, with errors that a user can act on."""

import errno
import ipaddress
import socket as plain
import time
from pathlib import Path
from urllib.parse import urlsplit

import zmq
from zmq.utils.monitor import recv_monitor_message

from streams.errors import InputError

Socket = zmq.Socket[bytes]

_RETRY_SECONDS = 0.5  # after which a connection that ZeroMQ has not tried again has been given up
_HANDSHAKE_FAULTS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
# ZeroMQ's thread stands still while its reports have no room. This is ten hours of failed tries to connect.
_KEPT_EVENTS = 250_000
_CUT_HANDSHAKES = 3  # in a row, before the keys are blamed


def is_loopback_host(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_local(endpoint: str) -> bool:
    """Whether only this machine can be at the other end."""
    if endpoint.startswith(("ipc://", "inproc://")):
        return True
    try:
        parts = urlsplit(endpoint)
    except ValueError:
        return False
    return parts.scheme == "tcp" and not set(";@") & set(endpoint) and is_loopback_host(parts.hostname or "")


def check_endpoint(endpoint: str) -> None:
    if not endpoint.startswith(("tcp://", "ipc://")):
        raise InputError(f"{endpoint!r} is not a ZeroMQ endpoint; write it like tcp://127.0.0.1:5555")
    port = endpoint.rpartition(":")[2]
    if endpoint.startswith("tcp://") and port != "*" and not (port.isdecimal() and int(port) < 65536):
        raise InputError(f"{endpoint!r} needs a port up to 65535, as in tcp://127.0.0.1:5555")


def attach(socket: Socket, endpoint: str, *, bind: bool) -> str:
    """Bind or connect, and return the endpoint with any wildcard port filled in."""
    check_endpoint(endpoint)
    if bind and endpoint.startswith("ipc://"):
        _check_free(Path(endpoint.removeprefix("ipc://")))
    socket.ipv6 = "[" in endpoint
    try:
        if not bind:
            socket.connect(endpoint)
            return endpoint
        socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"{endpoint} is in use; stop the other program or choose another port") from None
        action = "listen on" if bind else "connect to"
        raise InputError(f"cannot {action} {endpoint}: {zmq.strerror(error.errno or 0)}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _check_free(path: Path) -> None:
    """ZeroMQ would remove whatever is at an ipc:// address. Only a dead program's socket may go."""
    try:
        if not path.exists():
            return
        if not path.is_socket():
            raise InputError(f"ipc://{path} is a file that is no socket; choose another path")
        with plain.socket(plain.AF_UNIX) as probe:
            probe.settimeout(1)
            probe.connect(str(path))
    except (ConnectionRefusedError, FileNotFoundError):
        return
    except OSError as error:
        raise InputError(f"cannot listen on ipc://{path}: {error.strerror or error}") from None
    raise InputError(f"ipc://{path} is in use; stop the other program or choose another path")


class Events:
    """What ZeroMQ reports of a socket's connections. Close it before the socket."""

    def __init__(self, socket: Socket, wanted: int) -> None:
        self.socket = socket
        self._events = socket.get_monitor_socket(wanted)
        self._events.rcvhwm = _KEPT_EVENTS

    def take(self) -> list[tuple[int, int]]:
        """Each event since the last call, with its value."""
        events = []
        while self._events.poll(0):
            message = recv_monitor_message(self._events)
            events.append((int(message["event"]), int(message["value"])))
        return events

    def close(self) -> None:
        self.socket.disable_monitor()
        self._events.close(linger=0)


class Connection(Events):
    """ZeroMQ gives up for good after a refused key or an oversized frame. This connects again.

    Make it before `attach`, and call `tend` now and then on the socket's thread.
    """

    def __init__(self, socket: Socket, endpoint: str) -> None:
        handshakes = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | _HANDSHAKE_FAULTS
        super().__init__(socket, zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED | handshakes)
        self.endpoint = endpoint
        self.problem: str | None = None  # why the other end does not let us in; follows its address
        self._dropped_at: float | None = None
        self._cut_handshakes = 0

    def tend(self) -> bool:
        """Whether it had to connect again."""
        for event, value in self.take():
            self._note(event, value)
        if self._dropped_at is None or time.monotonic() - self._dropped_at < _RETRY_SECONDS:
            return False
        return self.reconnect()

    def reconnect(self) -> bool:
        if self.socket.type == zmq.SUB and self.socket.poll(0):
            return False  # disconnecting would discard what is still queued
        self._dropped_at = None
        self.socket.disconnect(self.endpoint)
        self.socket.connect(self.endpoint)
        return True

    def _note(self, event: int, value: int) -> None:
        if event == zmq.EVENT_DISCONNECTED:
            self._dropped_at = time.monotonic()
        elif event == zmq.EVENT_CONNECT_RETRIED:
            self._dropped_at = None
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.problem, self._cut_handshakes = None, 0
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self.problem = "refused our key; add our public key to those that it allows"
        elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
            self.problem = handshake_fault(value) or "does not speak ZeroMQ; check the port"
        else:
            self._cut_handshakes += 1
            if self._cut_handshakes >= _CUT_HANDSHAKES and self.problem is None:
                self.problem = "breaks off every handshake; check the port, and the keys at both ends"


def handshake_fault(code: int) -> str | None:
    """What the other end did, where a failed handshake is a matter of keys."""
    if code == zmq.PROTOCOL_ERROR_ZMTP_MECHANISM_MISMATCH:
        return "does not agree on using CURVE keys; give keys to both ends or to neither"
    if code == zmq.PROTOCOL_ERROR_ZMTP_CRYPTOGRAPHIC:
        return "expects another public key of ours; give it the right .key file"
    return None
