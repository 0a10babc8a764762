"""Loading users' code. Only a configuration that the user names may lead here."""

import hashlib
import importlib
import importlib.util
import sys
import traceback
from collections.abc import Sequence
from contextvars import ContextVar
from importlib import metadata
from pathlib import Path

from streams.errors import InputError

ENTRY_POINT = "fracmon.plugins"

_source: ContextVar[str | None] = ContextVar("plugin", default=None)


def find_plugins(named: Sequence[str], folder: Path) -> list[str]:
    """The named ones, with files counted from `folder`, and those of the installed packages."""
    files = (
        str((folder / Path(one).expanduser()).resolve()) if one.endswith(".py") else one for one in named
    )
    return list(
        dict.fromkeys([*files, *(entry.module for entry in metadata.entry_points(group=ENTRY_POINT))])
    )


def load_plugins(sources: Sequence[str]) -> None:
    """Run each file or module, unless it has been run already."""
    for source in sources:
        if source.endswith(".py") and not Path(source).is_file():
            raise InputError(f"the plug-in {source} is not there")
        token = _source.set(source)
        try:
            _run_file(source) if source.endswith(".py") else importlib.import_module(source)
        except (Exception, SystemExit) as error:
            lines = [
                frame.lineno
                for frame in traceback.extract_tb(error.__traceback__)
                if frame.filename == source
            ]
            where = f"{source}, line {lines[-1]}" if lines else source
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"the plug-in {where} cannot be loaded: {cause}") from None
        finally:
            _source.reset(token)


def source_being_loaded() -> str | None:
    return _source.get()


def _run_file(path: str) -> None:
    # Not under the file's own name, which may be that of another module.
    name = f"{Path(path).stem.replace('.', '_')}_{hashlib.sha256(path.encode()).hexdigest()[:8]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
