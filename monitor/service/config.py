"""The configuration file, checked whole before anything starts: see docs/reference/configuration.md."""

import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from monitor.alerts.config import Rule, Sink, check_alert_settings
from monitor.methods.method import all_indices
from monitor.methods.plugins import find_plugins, load_plugins
from monitor.pipeline.rules import read_rules, without_unknown_steps
from monitor.pipeline.settings import ChannelRule
from monitor.service.access_settings import AccessSettings
from monitor.service.stay import StaySettings
from streams.bridges.bridge import Bridge, read_bridges
from streams.errors import InputError
from streams.store.settings import RecordingSettings

MAX_CONFIG_BYTES = 256 * 1024
MAX_CHANNEL_ENTRIES = 256


class Places(Struct, forbid_unknown_fields=True, kw_only=True):
    """`[monitor]`: where `fracmon run` listens and records, unless a flag says otherwise."""

    bind: str | None = None
    connect: Annotated[list[str], Meta(max_length=64)] = []
    publish: str | None = None
    http: str | None = None
    data: str | None = None


class _File(Struct, forbid_unknown_fields=True, kw_only=True):
    monitor: Places = msgspec.field(default_factory=Places)
    access: AccessSettings = msgspec.field(default_factory=AccessSettings)
    stays: StaySettings = msgspec.field(default_factory=StaySettings)
    recording: RecordingSettings = msgspec.field(default_factory=RecordingSettings)
    plugins: list[str] = []
    default_rules: bool = True
    channel: Annotated[list[dict[str, Any]], Meta(max_length=MAX_CHANNEL_ENTRIES)] = []
    rule: list[Rule] = []
    sink: list[Sink] = []
    bridge: list[dict[str, Any]] = []


class _Plugins(Struct):
    plugins: Annotated[list[str], Meta(max_length=64)] = []


class _Entries(Struct):
    channel: list[dict[str, Any]] = []
    rule: list[dict[str, Any]] = []
    sink: list[dict[str, Any]] = []


@dataclass(frozen=True)
class Config:
    monitor: Places
    access: AccessSettings
    default_rules: bool
    channel: list[ChannelRule]
    rule: list[Rule]
    sink: list[Sink]
    text: str
    stays: StaySettings
    recording: RecordingSettings
    plugins: list[str] = field(default_factory=list)  # that were loaded, for other processes to load too
    notes: list[str] = field(default_factory=list)  # what of a stored configuration was left out
    bridge: list[Bridge] = field(default_factory=list)  # only from a file that the user has named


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
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return parse_config(text, plugins_from=path.parent)
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text; save it so, as TOML requires") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_config(text: str, plugins_from: Path | None = None, stored: bool = False) -> Config:
    """Code is loaded only with `plugins_from`, the folder of a file that the user has named.

    A `stored` configuration, from a recording, goes on without what its plug-ins would have given.
    """
    try:
        tables = tomllib.loads(text)
        plugins: list[str] = []
        if plugins_from is not None:
            plugins = find_plugins(msgspec.convert(tables, _Plugins).plugins, plugins_from)
            load_plugins(plugins)
        notes = _leave_out_unknown(tables) if stored else []
        file = msgspec.convert(tables, _File)
        check_alert_settings(file.rule, file.sink)
        channels = read_rules(file.channel)
        bridges = [] if plugins_from is None or stored else read_bridges(file.bridge, plugins_from)
    except RecursionError:
        raise InputError("the tables are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None
    except (msgspec.ValidationError, ValueError) as error:
        raise InputError(str(error).replace("`$.", "`")) from None
    return Config(
        file.monitor,
        file.access,
        file.default_rules,
        channels,
        file.rule,
        file.sink,
        text,
        file.stays,
        file.recording,
        plugins,
        notes,
        bridges,
    )


def _leave_out_unknown(tables: dict[str, Any]) -> list[str]:
    entries, known = msgspec.convert(tables, _Entries), all_indices()
    missing: set[str] = set()
    tables["channel"] = [without_unknown_steps(table, missing) for table in entries.channel]
    tables["rule"] = [rule for rule in entries.rule if str(rule.get("index")) in known]
    left_out = [rule.get("name") for rule in entries.rule if str(rule.get("index")) not in known]
    for rule in tables["rule"]:
        if rule.get("yields_to") in left_out:
            rule.pop("yields_to", None)
    missing |= {str(rule.get("index")) for rule in entries.rule} - known.keys()
    tables["sink"] = [
        {**sink, "indices": [index for index in sink["indices"] if str(index) in known]}
        if isinstance(sink.get("indices"), list)
        else sink
        for sink in entries.sink
    ]
    if not missing and not tables.pop("plugins", None):
        return []
    return [
        f"Going on without {', '.join(sorted(missing)) or 'its plug-ins'}: a configuration stored in a "
        "recording never loads code. Name your own configuration with --config to have it."
    ]
