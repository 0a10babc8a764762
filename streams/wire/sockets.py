"""Attaching ZeroMQ sockets, with errors that a user can act on."""

import errno
import ipaddress
from urllib.parse import urlsplit

import zmq

from streams.errors import InputError

Socket = zmq.Socket[bytes]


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
