"""CURVE keys for ZeroMQ beyond loopback: making them, loading them, and admitting only listed peers."""

import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from streams.errors import InputError
from streams.wire.sockets import Socket

READING = "reading"  # the ZAP domain of a socket that only gives out, and so admits read-only keys
_KEY_LENGTH = 40
_REMEMBERED_REFUSALS = 16


@dataclass(frozen=True)
class Curve:
    """Our own CURVE key pair, and the public keys of the peers that we trust.

    Make one with `Curve.load`, from the files of `fracmon keys`, and give it to a `Publisher`.

    Parameters
    ----------
    public, secret : our keys, as 40 characters of Z85
    peers : the public keys that may connect to us, or the one of the end that we connect to
    readers : public keys that may subscribe, but not send
    names : the name under which each key is logged and recorded

    Returns
    -------
    A set of keys. `load(key_file, peers)` reads one from files.

    Source
    ------
    CurveZMQ, ZeroMQ's RFC 26.

    Examples
    --------
    >>> import fracmon, zmq.auth
    >>> for name in ("sender", "monitor"):
    ...     _ = zmq.auth.create_certificates(".", name)
    >>> len(fracmon.Curve.load("sender.key_secret", "monitor.key").peers)
    1
    """

    public: bytes
    secret: bytes = field(repr=False)
    peers: tuple[bytes, ...]
    readers: tuple[bytes, ...] = ()  # may subscribe, but not send
    names: Mapping[bytes, str] = field(default_factory=dict, compare=False)  # each key's file name

    @classmethod
    def load(cls, key_file: str | Path, peers: str | Path, readers: str | Path | None = None) -> "Curve":
        """From our `.key_secret` file, and a peer's `.key` file or a folder of them."""
        public, secret = _read(Path(key_file))
        if secret is None:
            raise InputError(f"{key_file} holds no secret key; give the .key_secret file of `fracmon keys`")
        full, read_only = _public_keys(Path(peers)), _public_keys(Path(readers)) if readers else {}
        if both := full.keys() & read_only.keys():
            raise InputError(f"the key {full[min(both)]} is both allowed and read-only; keep it in one place")
        return cls(public, secret, tuple(full), tuple(read_only), full | read_only)

    def guard(self, context: zmq.Context[Socket]) -> "Guard":
        """Start refusing unlisted keys on the context's listening sockets. Stop the result at the end."""
        guard = Guard(context, self)
        guard.start()
        return guard

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self.peers or (_domain == READING and key in self.readers)

    def secure(self, socket: Socket, *, bind: bool) -> None:
        """The side that listens is CURVE's server; the side that connects must know whom it expects."""
        socket.curve_publickey = self.public
        socket.curve_secretkey = self.secret
        if bind:
            socket.curve_server = True
        elif len(self.peers) == 1:
            socket.curve_serverkey = self.peers[0]
        else:
            raise InputError("connecting needs the one public key of the other end, not a folder of several")


class Guard(ThreadAuthenticator):
    """Admits the listed keys, names their messages after them, and remembers whom it refused."""

    def __init__(self, context: zmq.Context[Socket], curve: Curve) -> None:
        super().__init__(context)
        self.refusals: dict[str, float] = {}  # what happened -> when it last did, by the monotonic clock
        self._curve = curve
        self._address = ""
        for domain in ("*", READING):
            self.configure_curve_callback(domain, self)

    async def handle_zap_message(self, msg: list[bytes]) -> None:
        self._address = b"".join(msg[3:4]).decode(errors="replace")  # the request's fourth frame
        await super().handle_zap_message(msg)

    def callback(self, domain: str, key: bytes) -> bool:
        if self._curve.callback(domain, key):
            return True
        origin = f" from {self._address}" if self._address else ""
        if name := self._curve.names.get(key):
            what = f"the key {name}{origin} is read-only, and may not send"
        else:
            what = f"the public key {key.decode()}{origin} is not among the allowed keys"
        others = [entry for entry in self.refusals.items() if entry[0] != what]
        self.refusals = dict([*others[1 - _REMEMBERED_REFUSALS :], (what, time.monotonic())])
        return False

    def curve_user_id(self, client_public_key: bytes) -> str:
        key = z85.encode(client_public_key)
        return self._curve.names.get(key, key.decode())


def make_keys(folder: Path, name: str) -> tuple[Path, Path]:
    """Write NAME.key (public) and NAME.key_secret (owner only), in ZeroMQ's certificate format."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise InputError(f"{name!r} cannot name a key; use letters, digits, dots and hyphens")
    public, secret = folder / f"{name}.key", folder / f"{name}.key_secret"
    if public.exists() or secret.exists():
        raise InputError(f"a key named {name} is already in {folder}; choose another name")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Made empty first, so that the secret is never in a file that others can read.
        os.close(os.open(secret, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        zmq.auth.create_certificates(folder, name)
    except OSError as error:
        raise InputError(f"cannot write keys in {folder}: {error.strerror}") from None
    return public, secret


def _public_keys(place: Path) -> dict[bytes, str]:
    files = sorted(place.glob("*.key")) if place.is_dir() else [place]
    if not files:
        raise InputError(f"{place} holds no .key file; copy each allowed peer's public key there")
    return {_read(file)[0]: file.name for file in files}


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        public, secret = zmq.auth.load_certificate(path)
    except OSError:
        raise InputError(f"cannot read the key file {path}") from None
    except (ValueError, IndexError):
        public, secret = b"", None
    if not all(
        len(key) == _KEY_LENGTH and set(key) <= set(z85.Z85CHARS) for key in (public, secret or public)
    ):
        raise InputError(f"{path} is not a CURVE key file; `fracmon keys NAME` makes one")
    return public, secret
