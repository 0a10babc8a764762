"""The configuration file, checked whole before anything starts. docs/configuration.md describes it."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from monitor.alerts.config import Rule, Sink, check_alert_settings
from monitor.pipeline.rules import read_rules
from monitor.pipeline.settings import ChannelRule
from streams.errors import InputError

MAX_CONFIG_BYTES = 256 * 1024
MAX_CHANNEL_ENTRIES = 256


class Places(Struct, forbid_unknown_fields=True, kw_only=True):
    """`[monitor]`: where `fracmon run` listens and records, unless a flag says otherwise."""

    bind: str | None = None
    connect: Annotated[list[str], Meta(max_length=64)] = []
    publish: str | None = None
    http: str | None = None
    data: str | None = None


class User(Struct, forbid_unknown_fields=True, kw_only=True):
    """`[[access.user]]`: a token with a name, under which its changes are recorded."""

    name: Annotated[str, Meta(min_length=1, max_length=60)]
    token_env: str | None = None
    token_file: str | None = None
    read_only: bool = False


class AccessSettings(Struct, forbid_unknown_fields=True, kw_only=True):
    """`[access]`: it names where secrets are, and never holds one."""

    token_env: str | None = None
    token_file: str | None = None
    read_token_env: str | None = None
    read_token_file: str | None = None
    user: Annotated[list[User], Meta(max_length=256)] = []
    tls_cert: str | None = None
    tls_key: str | None = None
    key: str | None = None
    allowed_keys: str | None = None
    read_only_keys: str | None = None
    server_keys: dict[str, str] = {}


class _File(Struct, forbid_unknown_fields=True, kw_only=True):
    monitor: Places = msgspec.field(default_factory=Places)
    access: AccessSettings = msgspec.field(default_factory=AccessSettings)
    default_rules: bool = True
    channel: Annotated[list[dict[str, Any]], Meta(max_length=MAX_CHANNEL_ENTRIES)] = []
    rule: list[Rule] = []
    sink: list[Sink] = []


@dataclass(frozen=True)
class Config:
    monitor: Places
    access: AccessSettings
    default_rules: bool
    channel: list[ChannelRule]
    rule: list[Rule]
    sink: list[Sink]
    text: str


def load_config(path: Path | None) -> Config:
    """The defaults, where there is no file."""
    if path is None:
        return parse_config("")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; `fracmon init` writes one") from None
    if len(content) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is over {MAX_CONFIG_BYTES // 1024} kB, too long for a configuration")
    try:
        return parse_config(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it so, as TOML requires") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(text: str) -> Config:
    try:
        file = msgspec.convert(tomllib.loads(text), _File)
        check_alert_settings(file.rule, file.sink)
        channels = read_rules(file.channel)
    except RecursionError:
        raise InputError("the tables are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except (msgspec.ValidationError, ValueError) as error:
        raise InputError(str(error).replace("`$.", "`")) from None
    return Config(file.monitor, file.access, file.default_rules, channels, file.rule, file.sink, text)
