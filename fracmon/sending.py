"""The flags that every sending command shares."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streams.errors import InputError

if TYPE_CHECKING:
    from streams.wire.publisher import Publisher

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"

To = Annotated[str, typer.Option("--to", metavar="EP", help="The monitor's ZeroMQ endpoint.")]
Key = Annotated[Path | None, typer.Option("--key", help="This sender's .key_secret file, for CURVE.")]
ServerKey = Annotated[Path | None, typer.Option("--server-key", help="The monitor's public .key file.")]
Insecure = Annotated[bool, typer.Option("--insecure", help="Allow another machine without keys or a token.")]
Speed = Annotated[str, typer.Option("--speed", metavar="N|max", help="Times real time, or max.")]


def open_publisher(
    to: str, key: Path | None, server_key: Path | None, insecure: bool, spool: bool = False
) -> "Publisher":
    """Connect to a monitor, saying so if none is there yet."""
    from streams.wire.curve import Curve
    from streams.wire.publisher import Publisher
    from streams.wire.sockets import check_endpoint, is_local

    check_endpoint(to)
    if (key is None) != (server_key is None):
        raise InputError("--key and --server-key go together")
    curve = Curve.load(key, server_key) if key and server_key else None
    if curve is None and not insecure and not is_local(to):
        raise InputError(f"{to} is another machine: give --key and --server-key, or --insecure")
    publisher = Publisher(to, curve=curve, spool=spool)
    if not spool and not publisher.wait(1.0):
        print(f"Waiting for a monitor at {to} (`fracmon run` starts one).", file=sys.stderr, flush=True)
    return publisher


def parse_speed(text: str) -> float | None:
    """Times real time; None for "max"."""
    if text.strip().lower() == "max":
        return None
    try:
        speed = float(text.removesuffix("x"))
    except ValueError:
        speed = 0.0
    if not 0 < speed <= 1e6:
        raise InputError(f"--speed must be a positive number or max, not {text!r}")
    return speed
