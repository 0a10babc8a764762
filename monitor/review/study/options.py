"""What a user can choose about a study. Imports nothing numerical."""

from dataclasses import dataclass

from streams.errors import InputError

MOST_POINTS = 2_000_000


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    period: str | None = None
    compare: tuple[str, str] | None = None
    fourier: int | None = None  # components to remove; None: the paper's step, in the day-long chain only
    surrogates: int | None = None  # of each kind; None: 19, and fewer for long series
    seed: int = 0
    max_points: int = 500_000
    figures: int = 15  # series to draw
    every_channel: bool = False  # the user chose the channels, so none is left out to save time

    def __post_init__(self) -> None:
        for flag, value, least, most in (
            ("--fourier", self.fourier, 0, MOST_POINTS),
            ("--surrogates", self.surrogates, 0, 999),
            ("--seed", self.seed, 0, 2**32),
            ("--max-points", self.max_points, 1000, MOST_POINTS),
            ("--figures", self.figures, 0, 1000),
        ):
            if value is not None and not least <= value <= most:
                raise InputError(f"{flag} must be from {least:,} to {most:,}, not {value}")
