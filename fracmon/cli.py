"""The command line."""

import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

import fracmon
from fracmon import commands
from fracmon.interrupts import end_on_signals
from fracmon.output import say, start_logging
from streams.errors import InputError
from streams.vocabulary import NOTICE

_HELP_ORDER = (
    "demo run view review replay control analyze report compare info export "
    "bridge simulate send alerts init keys"
)
# At Python's 700, collecting takes a fifth of the start, and looks at each passing reading several times.
_OBJECTS_A_COLLECTION = 50_000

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


def main() -> None:
    # The matrices here are tiny; a pool of BLAS threads only spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    start_logging()
    end_on_signals()
    try:
        app(prog_name="fracmon")
    except InputError as error:
        say(f"fracmon: {error}")
        sys.exit(2)
    finally:
        gc.freeze()  # or the interpreter spends most of a second collecting numba's objects as it ends
