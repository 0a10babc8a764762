"""A user's own index: one function of a window, made a method by `@fracmon.index`."""

import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar

import msgspec

from monitor.methods.method import METHODS, Index, Sliding, all_indices
from monitor.methods.plugins import source_being_loaded
from monitor.methods.user_process import IndexProcess, evaluate
from monitor.methods.windows import WindowMethod
from monitor.stages.settings import Length, Signal
from monitor.stages.stage import STAGES
from streams.errors import InputError
from streams.messages import Floats
from streams.times import parse_duration

Function = TypeVar("Function", bound=Callable[..., Any])

_RESERVED = {"name", "bed", "kind", "if_kind", "species", "overrides", "derive", "rate", "series"}


def index(
    label: str | None = None, window: Length = "5 s", hop: Length = "1 s", unit: str = ""
) -> Callable[[Function], Function]:
    """Make a function of a window into an index, which a configuration then names like any method.

    The function gets the cleaned window, with NaN for a missing sample, and its rate in Hz (None for an
    irregular series such as beats). It returns one number. Its name is the index's. The monitor supplies the
    reading's state and quality. A function that raises, or takes over a second, gives an "invalid" reading.

    Parameters
    ----------
    label : The name that people see; by default the function's.
    window, hop : The default length of the window and the step between readings: a duration such as "5 s", a
        count such as "256 beats", or a number of samples.
    unit : The unit of the result, if it has one.

    Returns
    -------
    A decorator, which gives the function back unchanged.

    Source
    ------
    fracmon's own; see the guide "Add an index".

    Examples
    --------
    >>> import numpy as np
    >>> import fracmon
    >>> @fracmon.index(label="Mean step", window="5 s", hop="1 s")
    ... def mean_step(values, rate):
    ...     return float(np.abs(np.diff(values)).mean())
    >>> mean_step(np.array([0.0, 1.0, 3.0]), 250)
    1.5
    """
    if callable(label):
        raise InputError("write @fracmon.index() with its brackets")

    def register(function: Function) -> Function:
        name, shown = function.__name__, label or function.__name__
        _check_name(name)
        meaning = (inspect.getdoc(function) or "").partition("\n\n")[0].replace("\n", " ")
        source = source_being_loaded()
        fields = [("window", Length, window), ("hop", Length, hop), ("time_limit", str, "1 s")]
        attributes = {
            "__module__": function.__module__,
            "name": name,
            "label": shown,
            "known_indices": {name: Index(shown, meaning, unit=unit, main=True)},
            "Settings": msgspec.defstruct(name, fields, bases=(Sliding,), kw_only=True),
            "function": staticmethod(function),
            "process": IndexProcess(source, name) if source else None,
        }
        METHODS.register(type(UserIndex)(name, (UserIndex,), attributes))  # type: ignore[misc]
        return function

    return register


def _check_name(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
        raise InputError(f"{name[:60]!r} cannot name an index; use up to 40 letters, digits and underscores")
    taken = {index for index, (method, _) in all_indices().items() if not method.from_user}
    if name in {*taken, *_RESERVED, *(key for stage in STAGES for key in stage.keys())}:  # noqa: SIM118
        raise InputError(f"fracmon already uses the name {name!r}; give the function another")


class UserIndex(WindowMethod):
    """One from a plug-in runs in a process that can be stopped; one from a notebook runs in this one."""

    order = 1000
    takes_filtered = False
    from_user = slow = True
    function: ClassVar[Callable[..., Any]]
    process: ClassVar[IndexProcess | None]

    def __init__(self, settings: Any, signal: Signal) -> None:
        super().__init__(settings, signal)
        self._signal = signal
        self._time_limit = parse_duration(settings.time_limit)
        if not 0 < self._time_limit <= 3600:
            raise InputError("time_limit must be over 0 s and at most 1 h")

    def measure(self, windows: Floats) -> Sequence[Sequence[float] | str]:
        if self.process:
            found = [self.process.evaluate(window, self.rate, self._time_limit) for window in windows]
        else:
            found = [evaluate(type(self).function, window.copy(), self.rate) for window in windows]
        return [result if isinstance(result, str) else [result] for result in found]

    def __reduce__(self) -> tuple[Any, ...]:
        """By name: only a configuration loads the code."""
        return _planned_again, (self.name, self._signal, self.hop)


def _planned_again(name: str, signal: Signal, hop: int) -> Any:
    method = METHODS.get(name)
    if method is None:
        raise InputError(f"the index {name!r} is not loaded")
    planned = method(getattr(signal.settings, name), signal)
    planned.hop = hop
    return planned
