"""Our other packages have common names, and a `monitor.py` beside a user's script is found first."""

import importlib.util
import os
import sys
from typing import NoReturn

_HOME = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
NAMES = ("streams", "monitor", "simulators", "gui")


def claim(*names: str) -> None:
    """Make each name mean our package. ImportError if the user has already imported their own under it."""
    for name in names:
        ours = os.path.join(_HOME, name, "__init__.py")
        found = _file_of(name)
        if _same(found, ours) or not os.path.exists(ours):
            continue
        if name in sys.modules:
            raise ImportError(_clash(name, found))
        spec = importlib.util.spec_from_file_location(name, ours)
        assert spec and spec.loader
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)

        def explain(attribute: str, clash: str = _clash(name, found)) -> NoReturn:
            raise AttributeError(f"no {attribute!r} here: {clash}")

        vars(module).setdefault("__getattr__", explain)


def claim_from_script() -> None:
    """A script that has one of the names never means to import itself, nor do its worker processes."""
    name = os.path.splitext(os.path.basename(sys.argv[0] if sys.argv else ""))[0]
    if name in NAMES and name not in sys.modules:
        claim(name)


def _file_of(name: str) -> str | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = importlib.util.find_spec(name)
    return spec.origin if spec else None


def _same(found: str | None, ours: str) -> bool:
    return found is not None and os.path.realpath(found) == os.path.realpath(ours)


def _clash(name: str, found: str | None) -> str:
    return f"fracmon's package {name!r} clashes with {found or 'another of that name'}; rename that one"
