"""The bridge from patient monitors and gateways that send HL7 v2."""

import ipaddress
from typing import Annotated

from streams.bridges.bridge import Bridge, check_bed, described, register
from streams.bridges.forwarder import Forwarder
from streams.errors import InputError
from streams.files.registry import require
from streams.vocabulary import SPECIES, Species

Names = list[str]


@register
class Hl7(Bridge, tag="hl7", kw_only=True):
    """Receive a monitor's or gateway's HL7 v2 waveforms and values.

    ORU messages over MLLP, each acknowledged. PV1-3 is the bed, and a change of PID-3 begins a new stay.
    """

    listen: Annotated[str, described("Where senders connect.", "HOST:PORT")] = "127.0.0.1:2575"
    allow: Annotated[Names, described("An address or network that may send. Repeatable.", "ADDRESS")] = []
    bed: Annotated[str | None, described("For messages that name no bed in PV1-3.", "NAME")] = None
    channel: Annotated[Names, described("Only this channel; a name or a pattern. Repeatable.", "NAME")] = []
    species: Annotated[Species | None, described(f"For finding beats: {', '.join(SPECIES)}.", "NAME")] = None

    def __post_init__(self) -> None:
        check_bed(self.bed)
        self._address()
        self._networks()

    def check(self) -> None:
        from streams.wire.sockets import is_loopback_host

        require("hl7", "hl7", "HL7 messages")
        if not (is_loopback_host(self._address()[0]) or self.allow or self.insecure):
            raise InputError(
                f"MLLP has no keys, so any machine could send to {self.listen}: "
                "name the senders with --allow, or give --insecure"
            )

    def run(self, forwarder: Forwarder) -> None:
        from streams.bridges.hl7.beds import Beds
        from streams.bridges.hl7.listener import Listener

        beds = Beds(forwarder, self.bed, self.channel, self.species)
        Listener(beds, forwarder, self._networks()).run(*self._address())

    def _address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        if not (port.isascii() and port.isdecimal() and len(port) < 6 and int(port) < 65536):
            raise InputError(f"--listen must be like 127.0.0.1:2575, not {self.listen[:60]!r}")
        return host.strip("[]") or "127.0.0.1", int(port)

    def _networks(self) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
        try:
            return [ipaddress.ip_network(one, strict=False) for one in self.allow]
        except ValueError:
            raise InputError("--allow must be like 192.0.2.7 or 192.0.2.0/24") from None
