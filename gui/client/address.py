"""Where a monitor is, and what it takes to be let in."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from streams.errors import InputError


@dataclass(frozen=True)
class Address:
    url: str
    token: str | None = field(default=None, repr=False)
    trust: ssl.SSLContext | None = None

    @property
    def name(self) -> str:
        return self.url.partition("://")[2]


def addresses(urls: list[str], token: str | None = None, ca_file: Path | str | None = None) -> list[Address]:
    """One address a monitor. "host:port" means plain HTTP."""
    if token and not (token.isascii() and token.isprintable()):
        raise InputError("the token must be one line of printable ASCII; check the token file")
    try:
        trust = ssl.create_default_context(cafile=ca_file) if ca_file else None
    except OSError as error:
        raise InputError(f"cannot read {ca_file} as PEM certificates: {error.strerror or error}") from error
    return [Address(url, token or None, trust) for url in dict.fromkeys(map(_checked, urls))]


def _checked(text: str) -> str:
    example = "give the monitor's HTTP address, like http://127.0.0.1:8470"
    try:
        parts = urlsplit(text if "://" in text else f"http://{text}")
        valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        valid = False
    if not valid or any(letter.isspace() for letter in text):
        raise InputError(f"{text[:80]!r} is not the address of a monitor; {example}")
    if parts.username is not None:
        raise InputError("a monitor's address takes no user or password; give its token with --token-file")
    return f"{parts.scheme}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/api/v1')}"
