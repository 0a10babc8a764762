"""What the routes of review and replay work with."""

import threading
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from aiohttp import web

from monitor.service.reviews import Reviews

if TYPE_CHECKING:
    from monitor.service.replayed import Replayed


@dataclass
class Reviewing:
    reviews: Reviews
    replayed: "Replayed | None" = None
    has_sent_trends: threading.Event = field(default_factory=threading.Event)

    def close(self) -> None:
        self.reviews.close()
        if self.replayed:
            self.replayed.close()


REVIEWING = web.AppKey("reviewing", Reviewing)
