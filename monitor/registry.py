"""A table of classes by name, filled by the modules of one package and by plug-ins."""

import pkgutil
import threading
from collections.abc import Iterator
from importlib import import_module
from typing import ClassVar, Generic, Protocol, TypeVar

from streams.errors import InputError


class Entry(Protocol):
    name: ClassVar[str]
    order: ClassVar[float]


Part = TypeVar("Part", bound=Entry)


class Registry(Generic[Part]):
    """The package's modules are imported at the first look, so a new one is named nowhere else."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._parts: dict[str, type[Part]] = {}
        self._loading = threading.RLock()
        self._loaded = False

    def register(self, part: type[Part]) -> type[Part]:
        """A class decorator. A module that is run again, as in a notebook, replaces its own entry."""
        if not part.__module__.startswith(f"{self._package}."):
            self._load()
        known = self._parts.get(part.name)
        if known is not None and known.__module__ != part.__module__:
            raise InputError(f"the name {part.name!r} is already taken by {known.__module__}; choose another")
        parts = {**self._parts, part.name: part}
        self._parts = dict(sorted(parts.items(), key=lambda item: (item[1].order, item[0])))
        return part

    def remove(self, name: str) -> None:
        self._parts = {other: part for other, part in self._parts.items() if other != name}

    def get(self, name: str) -> type[Part] | None:
        self._load()
        return self._parts.get(name)

    def __iter__(self) -> Iterator[type[Part]]:
        self._load()
        return iter(self._parts.values())

    def _load(self) -> None:
        with self._loading:
            if not self._loaded:
                for module in pkgutil.walk_packages(
                    import_module(self._package).__path__, f"{self._package}."
                ):
                    import_module(module.name)
                self._loaded = True
