"""What the routes of review and replay work with."""

from dataclasses import dataclass

from aiohttp import web

from monitor.service.replayed import Replayed
from monitor.service.reviews import Reviews


@dataclass
class Reviewing:
    reviews: Reviews
    replayed: Replayed | None = None

    def close(self) -> None:
        self.reviews.close()
        if self.replayed:
            self.replayed.close()


REVIEWING = web.AppKey("reviewing", Reviewing)
