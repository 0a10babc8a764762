"""CURVE keys for ZeroMQ beyond loopback: making them, loading them, and admitting only listed peers."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from streams.errors import InputError
from streams.wire.sockets import Socket

_KEY_LENGTH = 40


@dataclass(frozen=True)
class Curve:
    """Our own key pair and the public keys of the peers that we trust."""

    public: bytes
    secret: bytes = field(repr=False)
    peers: tuple[bytes, ...]

    @classmethod
    def load(cls, key_file: str | Path, peers: str | Path) -> "Curve":
        """From our `.key_secret` file, and a peer's `.key` file or a folder of them."""
        public, secret = _read(Path(key_file))
        if secret is None:
            raise InputError(f"{key_file} holds no secret key; give the .key_secret file of `fracmon keys`")
        files = sorted(Path(peers).glob("*.key")) if Path(peers).is_dir() else [Path(peers)]
        if not files:
            raise InputError(f"{peers} holds no .key file; copy each allowed peer's public key there")
        return cls(public, secret, tuple(_read(file)[0] for file in files))

    def guard(self, context: zmq.Context[Socket]) -> ThreadAuthenticator:
        """Start refusing unlisted keys on the context's listening sockets. Stop the result at the end."""
        authenticator = ThreadAuthenticator(context)
        authenticator.start()
        authenticator.configure_curve_callback(credentials_provider=self)
        return authenticator

    def callback(self, _domain: str, key: bytes) -> bool:
        return key in self.peers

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
