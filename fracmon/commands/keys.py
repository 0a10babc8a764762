"""`fracmon keys`."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    app.command()(keys)


def keys(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="By default monitor and sender.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write them in.")] = Path("keys"),
) -> None:
    """Make CURVE key pairs, for ZeroMQ between machines."""
    from streams.wire.curve import make_keys

    for name in names or ["monitor", "sender"]:
        public, secret = make_keys(out, name)
        print(f"{public}: give this to the other end\n{secret}: keep this on the machine of {name}")
