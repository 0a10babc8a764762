"""`fracmon init`."""

from pathlib import Path
from typing import Annotated

import typer

from streams.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(init)


def init(
    path: Annotated[Path, typer.Argument(metavar="[FILE]", help="- is standard output.")] = Path(
        "fracmon.toml"
    ),
) -> None:
    """Write a commented configuration to start from."""
    text = (Path(__file__).parents[1] / "example.toml").read_text(encoding="utf-8")
    if str(path) == "-":
        print(text, end="")
        return
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} exists already; name another file") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then start with: fracmon run {path}")
