"""A table of routes that drives the server, the checking of requests and the OpenAPI description alike."""

import asyncio
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar, get_origin, get_type_hints

import msgspec
from aiohttp import web
from msgspec import Struct

from streams.api.status import Status
from streams.errors import InputError

if TYPE_CHECKING:  # the process that only reviews starts without them
    from monitor.service.bed import Bed
    from monitor.service.monitor import Monitor

PREFIX = "/api/v1/"
CLIENTS = web.AppKey("clients", set[asyncio.Task[object]])

Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Call:
    """What every handler is given first."""

    request: web.Request
    running: "Monitor | None"
    actor: str = ""  # who is calling, for the record of a change
    read_only: bool = False

    @property
    def monitor(self) -> "Monitor":
        if self.running is None:
            raise web.HTTPNotFound(text="this process only reviews recordings, and has no beds")
        return self.running

    def status(self) -> Status:
        return msgspec.structs.replace(self.monitor.status(), read_only=self.read_only)

    def bed(self, name: str) -> "Bed":
        bed = self.monitor.ward.beds.get(name)
        if bed is None:
            raise web.HTTPNotFound(text=f"there is no bed {name!r}")
        return bed


@dataclass(frozen=True)
class Route:
    """A handler's `query`, `body` and return annotations are the schema of its request and its answer."""

    method: str
    path: str
    handler: Callable[..., Any]
    media_type: str
    status: int

    @property
    def hints(self) -> dict[str, Any]:
        return get_type_hints(self.handler)

    async def answer(self, call: Call, hints: dict[str, Any]) -> web.StreamResponse:
        arguments: dict[str, Any] = dict(call.request.match_info)
        try:
            if "query" in hints:
                arguments["query"] = _query(call.request, hints["query"])
            if "body" in hints:
                arguments["body"] = msgspec.json.decode(await call.request.read(), type=hints["body"])
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            raise InputError(f"bad request: {str(error)[:300]}") from None
        result = self.handler(call, **arguments)
        if inspect.isawaitable(result):
            result = await result
        return result if isinstance(result, web.StreamResponse) else json_response(result)


class Routes(list[Route]):
    def add(
        self, method: str, path: str, media_type: str = "application/json", status: int = 200
    ) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            full_path = path if path.startswith("/") else PREFIX + path
            self.append(Route(method, full_path, handler, media_type, status))
            return handler

        return register


class Query(Struct, forbid_unknown_fields=True, kw_only=True):
    pass


def json_response(body: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(body), status=status, content_type="application/json")


def _query(request: web.Request, schema: type[Query]) -> Query:
    repeatable = {f.encode_name for f in msgspec.structs.fields(schema) if get_origin(f.type) is list}
    given = {
        key: request.query.getall(key) if key in repeatable else value for key, value in request.query.items()
    }
    return msgspec.convert(given, schema, strict=False)
