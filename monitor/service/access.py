"""Who may reach the monitor. Loopback needs nothing; any other address needs keys and a token."""

import hmac
import os
import ssl
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from aiohttp import web

from monitor.service.access_settings import AccessSettings, User
from streams.errors import InputError
from streams.secrets import read_secret
from streams.wire.curve import Curve
from streams.wire.sockets import check_endpoint, is_local, is_loopback_host

TOKEN_VARIABLE = "FRACMON_TOKEN"
READ_TOKEN_VARIABLE = "FRACMON_READ_TOKEN"
_SHORTEST_TOKEN = 16
_OPEN_PATHS = {"/healthz"}


@dataclass(frozen=True)
class Addresses:
    bind: str | None
    publish: str | None
    http: str
    connect: tuple[str, ...] = ()

    @property
    def host_and_port(self) -> tuple[str, int]:
        host, _, port = self.http.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65535:
            raise InputError(f"{self.http!r} is not HOST:PORT; write it like 127.0.0.1:8470")
        return host.strip("[]"), int(port)


@dataclass(frozen=True)
class Token:
    name: str
    secret: str = field(repr=False)
    read_only: bool


@dataclass(frozen=True)
class Access:
    tokens: tuple[Token, ...]  # those that may act come first
    tls: ssl.SSLContext | None
    curve: Curve | None  # for the sockets that listen
    upstream: dict[str, Curve | None]  # for each endpoint that we connect to
    loopback: bool  # HTTP listens on loopback alone

    @property
    def token(self) -> str | None:
        """For the monitor's own window."""
        return self.tokens[0].secret if self.tokens else None

    def check(self, request: web.Request) -> tuple[str, bool]:
        """Who is calling, and whether they may only look.

        Refuses what a web page could make a browser send, and what no token allows.
        """
        host = request.headers.get("Host", "")
        if self.loopback and not is_loopback_host(_hostname(host)):
            raise web.HTTPForbidden(text="the Host header must name this machine: 127.0.0.1 or localhost")
        origin = request.headers.get("Origin")
        foreign = origin is not None and origin.lower() != f"{request.scheme}://{host}".lower()
        if foreign or request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            raise web.HTTPForbidden(text="requests from another Origin are refused")
        if not self.tokens or request.path in _OPEN_PATHS:
            return f"anonymous at {request.remote}", False
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        secret = given.strip().encode(errors="replace")
        matching = [token for token in self.tokens if hmac.compare_digest(secret, token.secret.encode())]
        if scheme.lower() != "bearer" or not matching:
            raise web.HTTPUnauthorized(
                text="send the monitor's token as `Authorization: Bearer TOKEN`",
                headers={"WWW-Authenticate": "Bearer"},
            )
        if matching[0].read_only and request.method not in ("GET", "HEAD"):
            raise web.HTTPForbidden(text="this token is read-only: it may look, but change nothing")
        return f"{matching[0].name} at {request.remote}", matching[0].read_only


def resolve_access(settings: AccessSettings, addresses: Addresses, insecure: bool) -> Access:
    """Load the secrets, and refuse to listen beyond loopback without them."""
    tokens = _tokens(settings)
    loopback = is_loopback_host(addresses.host_and_port[0])
    if not loopback and not tokens and not insecure:
        raise InputError(
            f"HTTP on {addresses.http} can be reached from other machines: "
            f"set {TOKEN_VARIABLE} or give --token-file, or else --insecure"
        )
    if settings.key is None and (settings.allowed_keys or settings.server_keys):
        raise InputError(
            "allowed keys and server keys need the monitor's own --key; `fracmon keys` makes one"
        )
    if settings.read_only_keys and not settings.allowed_keys:
        raise InputError("--read-only-keys needs --key and --allowed-keys, the keys that may send")
    if settings.key and not (settings.allowed_keys or settings.server_keys):
        raise InputError("--key needs --allowed-keys, the folder of the public keys that may connect")
    curve = (
        Curve.load(settings.key, settings.allowed_keys, settings.read_only_keys)
        if settings.key and settings.allowed_keys
        else None
    )
    upstream = {
        endpoint: Curve.load(settings.key, settings.server_keys[endpoint])
        if settings.key and endpoint in settings.server_keys
        else None
        for endpoint in addresses.connect
    }
    listening = {endpoint: curve for endpoint in (addresses.bind, addresses.publish) if endpoint}
    for endpoint, keys in [*listening.items(), *upstream.items()]:
        check_endpoint(endpoint)
        if keys is None and not insecure and not is_local(endpoint):
            remedy = "--allowed-keys" if endpoint in listening else "its public key in [access.server_keys]"
            raise InputError(
                f"{endpoint} goes beyond this machine: give --key and {remedy} "
                "(`fracmon keys` makes CURVE keys), or else --insecure"
            )
    return Access(tokens, _tls(settings), curve, upstream, loopback)


def _hostname(host: str) -> str:
    try:
        return "" if "@" in host else urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _tokens(settings: AccessSettings) -> tuple[Token, ...]:
    def unless_given(variable: str, env: str | None, file: str | None) -> str | None:
        return variable if env is None and file is None and os.environ.get(variable) else env

    full, read = settings.token_file, settings.read_token_file
    users = [
        User(
            name="operator", token_env=unless_given(TOKEN_VARIABLE, settings.token_env, full), token_file=full
        ),
        *settings.user,
        User(
            name="reader",
            token_env=unless_given(READ_TOKEN_VARIABLE, settings.read_token_env, read),
            token_file=read,
            read_only=True,
        ),
    ]
    tokens: dict[str, Token] = {}
    for user in sorted(users, key=lambda user: user.read_only):
        what = "the API token" if user is users[0] else f"the API token of {user.name!r}"
        secret = read_secret(what, user.token_env, user.token_file)
        if secret is None:
            if user in settings.user:
                raise InputError(f"the user {user.name!r} needs token_env or token_file")
        elif len(secret) < _SHORTEST_TOKEN:
            raise InputError(f"{what} is too easy to guess; use at least {_SHORTEST_TOKEN} characters")
        elif secret in tokens:
            raise InputError(
                f"{tokens[secret].name!r} and {user.name!r} have the same token; give each its own"
            )
        else:
            tokens[secret] = Token(user.name, secret, user.read_only)
    return tuple(tokens.values())


def _tls(settings: AccessSettings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        if settings.tls_key:
            raise InputError("--tls-key needs --tls-cert")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")
    except OSError as error:
        raise InputError(
            f"cannot load the TLS certificate {settings.tls_cert} and its key ({error.strerror}); "
            "both must be PEM files, the key with no password"
        ) from None
    return context
