"""The process that a window starts to review files: review's routes, with no monitor behind them.

Importing the pipeline takes longer than all else that opening a recording does, and trends need none of it.
So nothing on their way imports it, and it is loaded while the user looks at them.
"""

import sys
import threading

from monitor.service.access import TOKEN_VARIABLE, Addresses, resolve_access
from monitor.service.access_settings import AccessSettings
from monitor.service.http.documents import Documents
from monitor.service.http.review import routes
from monitor.service.http.reviewing import REVIEWING, Reviewing
from monitor.service.http.server import Server, listen, make_app
from monitor.service.reviews import Reviews
from streams.errors import InputError

_OPENING_SECONDS = 1.0  # after which, with no file open, the user must still be choosing one
_TRENDS_SECONDS = 5.0  # for which the pipeline gives way to the first trends
_SWITCH_SECONDS = 0.001  # so that loading it, or an analysis, holds up no answer for long


class Library:
    def __init__(self, reviews: Reviews, documents: Documents, http: str) -> None:
        addresses = Addresses(bind=None, publish=None, http=http)
        access = resolve_access(AccessSettings(), addresses, insecure=False)
        if access.token is None:
            raise InputError(f"--child opens any file that it is asked to, so it needs {TOKEN_VARIABLE}")
        app = make_app(routes, None, access, documents)
        self._reviewing = app[REVIEWING] = Reviewing(reviews)
        self._server = Server(app, listen(*addresses.host_and_port), access)
        self.url = self._server.url
        sys.setswitchinterval(_SWITCH_SECONDS)
        threading.Thread(target=self._load_pipeline, name="loading", daemon=True).start()

    def close(self) -> None:
        self._server.close()
        self._reviewing.close()

    def _load_pipeline(self) -> None:
        sent = self._reviewing.has_sent_trends
        if not sent.wait(_OPENING_SECONDS) and self._reviewing.reviews.any_open:
            sent.wait(_TRENDS_SECONDS)
        from monitor.service.engine import warm_up_tasks

        for task in warm_up_tasks():
            task()
