"""A monitor with its API: what `run`, `demo` and `replay` each start."""

from pathlib import Path

from monitor.service.access import Addresses, resolve_access
from monitor.service.config import Config
from monitor.service.http.api import routes
from monitor.service.http.documents import Documents
from monitor.service.http.reviewing import REVIEWING, Reviewing
from monitor.service.http.server import Server, listen, make_app
from monitor.service.monitor import Monitor
from monitor.service.reviews import Reviews


class Service:
    def __init__(
        self,
        config: Config,
        addresses: Addresses,
        folder: Path | None,
        documents: Documents,
        *,
        insecure: bool = False,
        deliver_replayed: bool = False,
        warm_up: bool = True,
        reviews: Reviews | None = None,
    ) -> None:
        """`folder` holds the recordings and the outbox; with None nothing is stored."""
        self.access = resolve_access(config.access, addresses, insecure)
        self.monitor = Monitor(
            config, addresses, self.access, folder, deliver_replayed=deliver_replayed, warm_up=warm_up
        )
        try:
            listener = listen(*addresses.host_and_port)
            self.monitor.start()
        except BaseException:
            self.monitor.close()
            raise
        self.http = f"{addresses.http.rpartition(':')[0]}:{listener.getsockname()[1]}"
        app = make_app(routes, self.monitor, self.access, documents)
        self.reviewing = app[REVIEWING] = Reviewing(reviews or Reviews(folder))
        self._server = Server(app, listener, self.access)
        self.url = self._server.url

    def close(self) -> None:
        self._server.close()
        self.reviewing.close()
        self.monitor.close()
