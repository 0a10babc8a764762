"""The bridge from Lab Streaming Layer."""

from typing import Annotated

from streams.bridges.bridge import Bridge, check_bed, described, register
from streams.bridges.forwarder import Forwarder
from streams.errors import InputError
from streams.files.registry import require
from streams.vocabulary import KINDS, SPECIES, Kind, Species

Names = list[str]


@register
class Lsl(Bridge, tag="lsl", kw_only=True):
    """Forward Lab Streaming Layer streams.

    Labels, units and rates come from each stream's description, and marker streams become marks.
    """

    name: Annotated[Names, described("A stream's name or source id, or a pattern. Repeatable.", "NAME")] = []
    markers: Annotated[
        Names, described("Marker streams to take; by default those on the signals' computer.", "NAME")
    ] = []
    bed: Annotated[str | None, described("One bed for all; by default each stream's name.", "NAME")] = None
    channel: Annotated[Names, described("Only this channel; a name or a pattern. Repeatable.", "NAME")] = []
    kind: Annotated[Kind | None, described(f"In place of the guess: {', '.join(KINDS)}.", "KIND")] = None
    species: Annotated[Species | None, described(f"For finding beats: {', '.join(SPECIES)}.", "NAME")] = None

    def __post_init__(self) -> None:
        check_bed(self.bed)

    def check(self) -> None:
        try:
            require("lsl", "pylsl", "Lab Streaming Layer streams")
        except RuntimeError:
            raise InputError("pylsl cannot load liblsl; install it, or name it in PYLSL_LIB") from None

    def run(self, forwarder: Forwarder) -> None:
        from streams.bridges.lsl.finding import Choice, Streams

        choice = Choice(self.name, self.markers, self.bed, self.channel, self.kind, self.species)
        Streams(choice, forwarder).run()

    def sources(self) -> list[str]:
        from streams.bridges.lsl.finding import list_streams

        return list_streams()
