"""The aiohttp server, on a thread of its own."""

import asyncio
import errno
import logging
import socket
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from aiohttp import web

from monitor.service.access import Access
from monitor.service.http.documents import DOCUMENTS, Documents
from monitor.service.http.routing import CLIENTS, Call, Route, Routes, json_response
from streams.api.common import Error
from streams.errors import InputError
from streams.threads import Supervised

if TYPE_CHECKING:
    from monitor.service.monitor import Monitor

MAX_BODY_BYTES = 64 * 1024

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

log = logging.getLogger(__name__)


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"{host}:{port} is in use; stop the other program or choose another --http"
            ) from None
        raise InputError(f"cannot serve HTTP on {host}:{port}: {error.strerror}") from None


def make_app(
    routes: Routes, monitor: "Monitor | None", access: Access, sources: Documents
) -> web.Application:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            access.check(request)
            return await handler(request)
        except InputError as error:
            return json_response(Error(str(error)), 400)
        except web.HTTPException as error:
            response = json_response(Error(error.text or error.reason), error.status)
            response.headers.update(
                {k: v for k, v in error.headers.items() if k in ("Allow", "WWW-Authenticate")}
            )
            return response
        except ConnectionError:
            return web.Response(status=499)  # nobody is left to read it
        except Exception:
            log.exception("internal error in %s %s", request.method, request.path)
            return json_response(Error("internal error; the monitor's log has the cause"), 500)

    def handler_of(route: Route) -> Handler:
        hints = route.hints

        async def handle(request: web.Request) -> web.StreamResponse:
            return await route.answer(Call(request, monitor, *access.check(request)), hints)

        return handle

    app = web.Application(middlewares=[guard], client_max_size=MAX_BODY_BYTES)
    app[CLIENTS] = set()
    app[DOCUMENTS] = sources
    for route in routes:
        app.router.add_route(route.method, route.path, handler_of(route))
    return app


class Server:
    def __init__(self, app: web.Application, listener: socket.socket, access: Access) -> None:
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"{'https' if access.tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
        self._loop = asyncio.SelectorEventLoop()
        self._stopping = asyncio.Event()
        self._thread = Supervised("http", lambda: self._loop.run_until_complete(self._serve(app, access)))
        self._listener = listener
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._stopping.set)
        self._thread.finish(0.4)
        self._listener.close()
        if not self._thread.is_alive():
            self._loop.close()

    async def _serve(self, app: web.Application, access: Access) -> None:
        runner = web.AppRunner(
            app, access_log=None, handle_signals=False, shutdown_timeout=0.1, handler_cancellation=True
        )
        await runner.setup()
        try:
            # A copy, since the site closes its socket, and this may have to serve again.
            await web.SockSite(runner, self._listener.dup(), ssl_context=access.tls).start()
            await self._stopping.wait()
        finally:
            for client in list(app[CLIENTS]):
                client.cancel()
            await runner.cleanup()
