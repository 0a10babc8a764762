"""The command line."""

import importlib
import pkgutil
import sys

import typer

from fracmon import commands
from streams.errors import InputError
from streams.vocabulary import NOTICE

app = typer.Typer(
    help=f"Monitor the fractal structure of pressure and EEG signals. {NOTICE}",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.callback()(lambda: None)
for module in pkgutil.iter_modules(commands.__path__):
    importlib.import_module(f"fracmon.commands.{module.name}").register(app)


def main() -> None:
    try:
        app(prog_name="fracmon")
    except InputError as error:
        print(f"fracmon: {error}", file=sys.stderr)
        sys.exit(2)
