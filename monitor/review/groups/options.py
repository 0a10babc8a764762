"""What a user can choose about a comparison. Imports nothing numerical."""

from dataclasses import dataclass, field

from monitor.review.study.options import StudyOptions
from streams.errors import InputError


@dataclass(frozen=True, kw_only=True)
class CompareOptions:
    series: tuple[str, ...] = ()  # names or patterns; none means all
    indices: tuple[str, ...] = ()
    split: float | None = None  # seconds
    plugins: tuple[str, ...] = ()  # of the configuration, for the other processes to load
    study: StudyOptions = field(default_factory=StudyOptions)  # for its fourier, seed, max_points and figures

    def __post_init__(self) -> None:
        if self.split is not None and self.split < 0.1:
            raise InputError(f"--split must be at least 0.1 s, not {self.split:g} s")
