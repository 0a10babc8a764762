"""The command line."""

import gc
import importlib
import logging
import os
import pkgutil
import sys
from typing import Annotated

import typer

import fracmon
from fracmon import commands
from fracmon.interrupts import end_on_signals
from streams.errors import InputError
from streams.vocabulary import NOTICE

_HELP_ORDER = (
    "demo run view review replay control analyze report compare info export "
    "bridge simulate send alerts init keys"
)

app = typer.Typer(
    help=f"Monitor the fractal structure of pressure and EEG signals. {NOTICE}",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fracmon {fracmon.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


for name in sorted(
    (module.name for module in pkgutil.iter_modules(commands.__path__)), key=_HELP_ORDER.split().index
):
    importlib.import_module(f"fracmon.commands.{name}").register(app)


class _StandardError(logging.Handler):
    """Looks the stream up each time, since the live table takes it over while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def main() -> None:
    # The matrices here are tiny; a pool of BLAS threads only spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S", handlers=[_StandardError()])
    for package in ("fracmon", "monitor", "simulators", "streams"):
        logging.getLogger(package).setLevel(logging.INFO)
    end_on_signals()
    try:
        app(prog_name="fracmon")
    except InputError as error:
        print(f"fracmon: {error}", file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # or the interpreter spends most of a second collecting numba's objects as it ends
