"""The flags that `run`, `demo` and `replay` share."""

import sys
from pathlib import Path
from typing import Annotated

import typer

# -P keeps a folder named like one of our packages, in the user's working directory, out of the way.
COMMAND = (sys.executable, "-P", "-m", "fracmon")
DEFAULT_PUBLISH = "tcp://127.0.0.1:5556"
DEFAULT_HTTP = "127.0.0.1:8470"

Headless = Annotated[
    bool, typer.Option("--headless", help="Open no window; show the indices in the terminal.")
]
Duration = Annotated[
    float | None, typer.Option("--duration", metavar="SECONDS", min=0, help="Stop after this long.")
]
Publish = Annotated[
    str | None,
    typer.Option(
        "--publish", metavar="EP", help=f"Where readings and alerts go out.  [default: {DEFAULT_PUBLISH}]"
    ),
]
Http = Annotated[
    str | None,
    typer.Option("--http", metavar="HOST:PORT", help=f"Where the API listens.  [default: {DEFAULT_HTTP}]"),
]
ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="A TOML configuration.")]
Deliver = Annotated[
    bool, typer.Option("--deliver", help="Deliver the alerts of replayed data to the sinks too.")
]
# For a program that runs this one: free ports, the URL as a JSON line, and an end when standard input closes.
Child = Annotated[bool, typer.Option("--child", hidden=True)]
