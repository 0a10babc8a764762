"""The flags that every command which reads a file shares."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from streams.files.options import ReadOptions
from streams.vocabulary import KINDS, SPECIES

# Field of ReadOptions -> its type, flag, placeholder and help.
_FLAGS: dict[str, tuple[Any, str, str, str]] = {
    "channels": (list[str], "--channel", "NAME", "Read only this channel; a name or a pattern. Repeatable."),
    "rate": (float, "--rate", "HZ", "Samples a second, for a file that does not say."),
    "kind": (str, "--kind", "KIND", f"In place of the guess: {', '.join(KINDS)}."),
    "species": (str, "--species", "NAME", f"For finding beats: {', '.join(SPECIES)}."),
    "bed": (str, "--bed", "NAME", "The bed's name; by default the file's."),
    "columns": (list[str], "--column", "NAME", "Name a table's columns, in order or as 4=SBP. Repeatable."),
    "time_column": (str, "--time-column", "NAME", "The column of times: its name, its number, or none."),
    "time_unit": (str, "--time-unit", "UNIT", "What the times count: ns, us, ms, s, min, h or d."),
    "interval_unit": (str, "--interval-unit", "UNIT", "What beat intervals count: s, ms, or e.g. 1/128."),
    "date_order": (str, "--date-order", "ORDER", "How to read 01/02/03: dmy, mdy or ymd."),
    "decimal": (str, "--decimal", "MARK", "The decimal mark: point or comma."),
    "separator": (str, "--separator", "MARK", "Between columns: comma, semicolon, tab, space or a mark."),
    "encoding": (str, "--encoding", "NAME", "The text's encoding, such as cp1250."),
    "sheet": (str, "--sheet", "NAME", "The sheet of a workbook: its name or number."),
}


Command = Callable[..., None]


def with_file_flags(without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the file flags, which it receives together as its parameter `options`."""
    fields = [field for field in _FLAGS if field not in without]

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters
        parameters = [parameter for name, parameter in own.items() if name != "options"]
        for field in fields:
            value_type, flag, placeholder, text = _FLAGS[field]
            option = typer.Option(flag, metavar=placeholder, help=text, show_default=False)
            annotation = Annotated[value_type | None, option]  # type: ignore[valid-type]
            parameters.append(
                inspect.Parameter(
                    f"file_{field}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                )
            )

        @functools.wraps(command)
        def with_options(**given: Any) -> None:
            options = ReadOptions(**{field: given.pop(f"file_{field}") for field in fields})
            command(**given, options=options)

        with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return with_options

    return decorate


reads_files = with_file_flags()


def as_flags(options: ReadOptions) -> list[str]:
    """The command-line arguments that give these options to another command."""
    flags = []
    for field, (_, flag, _, _) in _FLAGS.items():
        value = getattr(options, field)
        flags += [
            f"{flag}={one}" for one in (value if isinstance(value, tuple) else [value]) if one is not None
        ]
    return flags
