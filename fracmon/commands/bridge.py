"""`fracmon bridge`: a command for each registered bridge, whose fields are its flags."""

import inspect
import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, get_args

import msgspec
import typer

from fracmon import sending
from fracmon.file_options import Command, with_file_flags
from fracmon.output import in_background, say
from streams.bridges.bridge import Bridge, all_bridges, read_bridge
from streams.bridges.forwarder import Forwarder
from streams.errors import InputError

_CLOSING_SECONDS = 1.0  # within the time that Ctrl-C allows
_List = Annotated[bool, typer.Option("--list", help="List what is in reach, and send nothing.")]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        help="Forward an amplifier's or a monitor's signals.", no_args_is_help=True, rich_markup_mode=None
    )
    for name, kind in all_bridges().items():
        group.command(name, help=kind.__doc__)(_command(name, kind))
    group.command(hidden=True)(configured)
    app.add_typer(group, name="bridge")


def _command(name: str, kind: type[Bridge]) -> Command:
    def command(to: str, list_sources: bool = False, **given: Any) -> None:
        table = {field: value for field, value in given.items() if value is not None}
        bridge = read_bridge({"type": name, **msgspec.to_builtins(table)})
        bridge.check()
        if list_sources:
            print("\n".join(bridge.sources()) or "Found none.")
        else:
            _run(bridge, to)

    def flag(name: str, annotation: Any, default: Any) -> inspect.Parameter:
        return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)

    parameters = [flag("to", sending.To, sending.DEFAULT_ENDPOINT)]
    if kind.sources is not Bridge.sources:
        parameters.append(flag("list_sources", _List, False))
    for field in sorted(msgspec.structs.fields(kind), key=lambda one: one.name in Bridge.__struct_fields__):
        if field.name != "options":
            parameters.append(flag(field.name, *_as_flag(field)))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_file_flags(without=("sheet",))(command) if "options" in kind.__struct_fields__ else command


def _as_flag(field: msgspec.structs.FieldInfo) -> tuple[Any, Any]:
    """Its annotation and default for typer. Values are checked afterwards, as the configuration's are."""
    own_type, about = get_args(field.type)
    if field.required:
        return Annotated[str, typer.Argument(metavar=about.title, help=about.description)], ...
    option = typer.Option(f"--{field.name.replace('_', '-')}", metavar=about.title, help=about.description)
    if own_type is bool:
        return Annotated[bool, option], False
    if own_type == list[str]:
        return Annotated[list[str] | None, option], None
    return Annotated[str | None, option], field.default


def configured(to: str, bookmark: Path) -> None:
    """A monitor's own bridge. Its settings are the first line of standard input, and it ends with that.

    Each line of its output is what is wrong with it now, as JSON.
    """

    def tell(trouble: str | None) -> None:
        with suppress(OSError):
            print(json.dumps(trouble), flush=True)

    def end_with_input(forwarder: Forwarder) -> None:
        while os.read(0, 4096):
            pass
        forwarder.stopping.set()

    try:
        bridge = read_bridge(json.loads(sys.stdin.readline() or "{}"))
        bridge.check()
        _run(bridge, to, tell, bookmark, end_with_input)
    except InputError as error:
        tell(str(error))
        raise


def _run(
    bridge: Bridge,
    to: str,
    on_trouble: Callable[[str | None], None] = lambda _: None,
    bookmark: Path | None = None,
    watch: Callable[[Forwarder], None] | None = None,
) -> None:
    from streams.wire.publisher import Undelivered

    key, server_key = (Path(one) if one else None for one in (bridge.key, bridge.server_key))
    publisher = sending.open_publisher(to, key, server_key, bridge.insecure, spool=True)
    forwarder = Forwarder(publisher, on_trouble, bookmark)
    in_background()
    if watch:
        threading.Thread(target=watch, args=[forwarder], daemon=True).start()
    try:
        with suppress(KeyboardInterrupt):
            bridge.run(forwarder)
        say(f"The {bridge.type} bridge has stopped: {forwarder.summary()}")
    finally:
        try:
            publisher.close(_CLOSING_SECONDS)
        except Undelivered as error:
            say(str(error))
