"""The process of the window's own that reads and analyses files for review."""

import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gui.client.address import Address
from gui.client.own_monitor import OwnMonitor

if TYPE_CHECKING:
    from gui.client.connection import Connection


class Library:
    """It opens any file that it is asked to, so only the holder of a token made here may ask."""

    def __init__(self, command: Sequence[str], config: Path | None = None, data: Path | None = None) -> None:
        self.config, self.data = config, data
        self.connection: Connection | None = None
        self._token = secrets.token_urlsafe(24)
        flags = [f"--{name}={path}" for name, path in (("config", config), ("data", data)) if path]
        self.process = OwnMonitor(
            [*command, "review", *flags, "--headless", "--child"], "review", self._token
        )

    def poll(self) -> None:
        if self.connection:
            self.connection.deliver()
        elif self.process.url:
            from gui.client.connection import Connection  # not before, or the process would start later

            self.connection = Connection(Address(self.process.url, self._token))

    def close(self) -> None:
        if self.connection:
            self.connection.close()
        self.process.stop()
