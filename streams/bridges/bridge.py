"""What a bridge is, and the table of them. Imports no numerical library.

A bridge is a module or folder here with one registered class. Its fields are both the flags of
`fracmon bridge NAME` and the keys of `[[bridge]]`, and its docstring is the command's help.
"""

import dataclasses
import pkgutil
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

import msgspec
from msgspec import Meta, Struct, structs

from streams import bridges
from streams.errors import InputError
from streams.files.options import ReadOptions
from streams.limits import MAX_NAME_LENGTH

if TYPE_CHECKING:
    from streams.bridges.forwarder import Forwarder

MAX_BRIDGES = 16


def described(text: str, placeholder: str | None = None) -> Meta:
    return Meta(description=text, title=placeholder)


class Bridge(Struct, forbid_unknown_fields=True, kw_only=True, tag_field="type"):
    """Fields without a default are the command's arguments. One named `options` takes the file flags."""

    paths: ClassVar[tuple[str, ...]] = ()  # fields that count from the configuration's folder

    key: Annotated[str | None, described("This sender's .key_secret file, for CURVE.", "FILE")] = None
    server_key: Annotated[str | None, described("The monitor's public .key file.", "FILE")] = None
    insecure: Annotated[bool, described("Allow another machine without keys.")] = False

    @property
    def type(self) -> str:
        return str(self.__struct_config__.tag)

    def check(self) -> None:
        """Raise InputError for a setting that cannot work, or an extra that is missing."""

    def run(self, forwarder: "Forwarder") -> None:
        """Forward until `forwarder.pause` says to stop. A source that is away is waited for."""
        raise NotImplementedError

    def sources(self) -> list[str]:
        """A line for each source in reach. A bridge that defines this has the flag `--list`."""
        raise NotImplementedError


_Kind = TypeVar("_Kind", bound=type[Bridge])
_registered: dict[str, type[Bridge]] = {}


def register(bridge: _Kind) -> _Kind:
    _registered[str(bridge.__struct_config__.tag)] = bridge
    return bridge


def all_bridges() -> dict[str, type[Bridge]]:
    for module in pkgutil.iter_modules(bridges.__path__):
        import_module(f"{bridges.__name__}.{module.name}")
    return _registered


def check_bed(bed: str | None) -> None:
    if bed is not None and not (1 <= len(bed) <= MAX_NAME_LENGTH and bed.isprintable()):
        raise InputError(f"a bed's name must be 1 to {MAX_NAME_LENGTH} printable characters")


def read_bridge(table: dict[str, Any]) -> Bridge:
    kinds = all_bridges()
    kind = kinds.get(str(table.get("type")))
    if kind is None:
        raise InputError(f"`type` must be one of {', '.join(kinds)}")
    if "options" in kind.__struct_fields__ and "options" not in table:
        names = {field.name for field in dataclasses.fields(ReadOptions)}
        options = {name: value for name, value in table.items() if name in names}
        table = {name: value for name, value in table.items() if name not in names} | {"options": options}
    try:
        return msgspec.convert(table, kind)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.options.", "`").replace("`$.", "`")) from None


def read_bridges(tables: list[dict[str, Any]], folder: Path) -> list[Bridge]:
    """The `[[bridge]]` tables of a configuration file in `folder`."""
    if len(tables) > MAX_BRIDGES:
        raise InputError(f"there are {len(tables)} bridges; the limit is {MAX_BRIDGES}")
    found = []
    for number, table in enumerate(tables, 1):
        try:
            bridge = read_bridge(table)
        except InputError as error:
            raise InputError(f"bridge {number}: {error}") from None
        given = {
            name: path for name in ("key", "server_key", *bridge.paths) if (path := getattr(bridge, name))
        }
        whole = {name: str((folder / Path(path).expanduser()).absolute()) for name, path in given.items()}
        found.append(structs.replace(bridge, **whole))
    return found
