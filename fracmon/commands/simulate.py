"""`fracmon simulate`: a synthetic patient to a monitor, or to a file."""

import math
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fracmon import sending
from streams.errors import InputError
from streams.times import format_duration, parse_duration

if TYPE_CHECKING:
    from simulators.scenarios import Scenario


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def _fault(what: str) -> Any:
    return typer.Option(metavar="N", help=f"{what} a minute in each channel.", show_default=False)


def simulate(
    scenario: Annotated[str | None, typer.Argument(help="One of those that --list shows.")] = None,
    to: sending.To = sending.DEFAULT_ENDPOINT,
    list_scenarios: Annotated[bool, typer.Option("--list", help="List the scenarios.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same samples.")] = 0,
    speed: sending.Speed = "1",
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help='How much signal: seconds, or like "30 min" or "7 d".')
    ] = None,
    bed: Annotated[str | None, typer.Option(metavar="NAME", help="By default the scenario's name.")] = None,
    channels: Annotated[int | None, typer.Option(metavar="N", help="How many, for eeg-64.")] = None,
    block: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Signal in each message; by default it follows the speed."),
    ] = None,
    spikes: Annotated[float, _fault("Spikes")] = 0.0,
    flats: Annotated[float, _fault("Flat lines")] = 0.0,
    flushes: Annotated[
        float, typer.Option(metavar="N", help="Flushes a minute of arterial lines.", show_default=False)
    ] = 0.0,
    dropouts: Annotated[float, _fault("Drop-outs")] = 0.0,
    jitter: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Bunch the messages and blur their times by up to "200 ms", say.'),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .csv or .edf file instead of sending.")
    ] = None,
    key: sending.Key = None,
    server_key: sending.ServerKey = None,
    insecure: sending.Insecure = False,
) -> None:
    """Send a synthetic patient to a monitor."""
    from simulators.faults import Faults, Jittered
    from simulators.player import Player, check_block_seconds
    from simulators.scenarios import build

    if list_scenarios or scenario is None:
        _list()
        return
    pace = sending.parse_speed(speed)
    length, block_seconds, jitter_seconds = (
        None if text is None else parse_duration(text) for text in (duration, block, jitter)
    )
    faults = Faults(spikes, flats, flushes, dropouts)

    def built() -> "Scenario":
        return build(scenario, seed, duration=length, bed=bed, channels=channels, faults=faults)

    checked = built()  # before any wait for a monitor
    if out is not None:
        if jitter_seconds:
            raise InputError("--jitter is a fault of delivery, so it cannot go into a file")
        _write(checked, out)
        return
    with suppress(KeyboardInterrupt), sending.open_publisher(to, key, server_key, insecure) as publisher:
        link = Jittered(publisher, jitter_seconds or 0.0, seed)
        check_block_seconds(block_seconds)
        while not publisher.wait(0.2):
            pass
        played = built()  # so that it starts now, however long the wait was
        print(f"Sending {_summary(played, pace)}.", file=sys.stderr, flush=True)
        Player(
            played, link, name=played.name, speed=pace, prefill=played.prefill, block_seconds=block_seconds
        ).run()
        link.flush()


def _list() -> None:
    from simulators.scenarios import SCENARIOS

    print("All are synthetic.")
    for name, recipe in SCENARIOS.items():
        length = format_duration(recipe.duration) if math.isfinite(recipe.duration) else "endless"
        print(f"{name:<16} {length:<8} {recipe.description}")


def _summary(scenario: "Scenario", speed: float | None) -> str:
    text = f"the synthetic scenario {scenario.name} as bed {scenario.bed!r}"
    if not math.isfinite(scenario.length):
        return f"{text}, until Ctrl-C"
    if speed is None:
        return f"{text}, at full speed"
    return f"{text}, for {format_duration((scenario.length - scenario.prefill) / speed)} at this --speed"


def _write(scenario: "Scenario", out: Path) -> None:
    from simulators.as_file import ScenarioFile
    from streams.export import export

    suffix = out.suffix.lower()
    if suffix not in (".csv", ".edf"):
        raise InputError(f"--out must end in .csv or .edf, not {out.name!r}")
    for path in export(ScenarioFile(scenario), out, "csv" if suffix == ".csv" else "edf"):
        print(path)
