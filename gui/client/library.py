"""The process of the window's own that reads and analyses files for review."""

import secrets
from collections.abc import Sequence
from pathlib import Path

from gui.client.address import Address
from gui.client.connection import Connection
from gui.client.own_monitor import OwnMonitor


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
            self.connection = Connection(
                Address(self.process.url, self._token), lambda _: None, lambda _: None
            )

    def close(self) -> None:
        if self.connection:
            self.connection.close()
        self.process.stop()
