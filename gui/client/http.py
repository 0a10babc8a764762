"""The calls of the HTTP API, with every failure turned into a sentence."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TypeVar

import aiohttp
import msgspec

from gui.client.address import Address
from streams.api.common import Error, Request

T = TypeVar("T")
Query = Sequence[tuple[str, str | int]]

_ANSWER = aiohttp.ClientTimeout(total=30)
_DOWNLOAD = aiohttp.ClientTimeout(total=None, connect=30, sock_read=3600)
_LARGEST_UPDATE = 64 * 2**20


class RefusedError(Exception):
    """The monitor answered with an error of its own."""


def explain(error: BaseException) -> str:
    """Why a call failed, in the user's terms."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        return "its certificate is not trusted; give the authority's certificate with --ca-file"
    if isinstance(error, aiohttp.ClientSSLError):
        return "it does not speak TLS; try http://"
    if isinstance(error, aiohttp.ClientConnectorError):
        refused = isinstance(error.os_error, ConnectionRefusedError)
        return "nothing is listening there" if refused else f"it cannot be reached ({error.strerror})"
    if isinstance(error, aiohttp.ClientResponseError):
        if error.status == 401:
            return "it needs the right token; give it with --token-file"
        return f"it answered HTTP {error.status}, not as a monitor does"
    if isinstance(error, msgspec.DecodeError):
        return f"its answer was not understood ({error})"
    if isinstance(error, TimeoutError):
        return "it does not answer"
    if isinstance(error, aiohttp.ClientError | ConnectionError):
        return "the connection was closed"
    return str(error) or type(error).__name__


class Http:
    def __init__(self, address: Address) -> None:
        self._root = f"{address.url}/api/v1/"
        self.session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=address.trust or True),
            headers={"Authorization": f"Bearer {address.token}"} if address.token else None,
            timeout=_ANSWER,
        )

    async def stream(self) -> aiohttp.ClientWebSocketResponse:
        return await self.session.ws_connect(f"{self._root}stream", max_msg_size=_LARGEST_UPDATE)

    async def get(self, path: str, kind: type[T], query: Query = (), *, slow: bool = False) -> T:
        timeout = _DOWNLOAD if slow else _ANSWER
        async with self._call("GET", path, params=list(query), timeout=timeout) as response:
            return msgspec.json.decode(await response.read(), type=kind)

    async def post(self, path: str, body: Request | None, kind: type[T], *, slow: bool = False) -> T:
        data = b"{}" if body is None else msgspec.json.encode(body)
        headers = {"Content-Type": "application/json"}
        async with self._call(
            "POST", path, data=data, headers=headers, timeout=_DOWNLOAD if slow else _ANSWER
        ) as response:
            return msgspec.json.decode(await response.read(), type=kind)

    async def download(self, path: str, query: Query, target: Path) -> Path:
        """Save an answer whole or not at all. Several files come as a zip, which is saved beside `target`."""
        partial = target.with_name(f"{target.name}.part")
        try:
            async with self._call("GET", path, params=list(query), timeout=_DOWNLOAD) as response:
                disposition = response.content_disposition
                if disposition and (disposition.filename or "").endswith(".zip"):
                    target = _unused(target.with_suffix(".zip"))
                with partial.open("wb") as file:
                    async for chunk in response.content.iter_chunked(2**20):
                        await asyncio.to_thread(file.write, chunk)
            return partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    @asynccontextmanager
    async def _call(self, method: str, path: str, **options: object) -> AsyncIterator[aiohttp.ClientResponse]:
        call = self.session.request(method, self._root + path, allow_redirects=False, **options)  # type: ignore[arg-type]
        async with call as response:
            if response.status >= 300:
                try:
                    reason = msgspec.json.decode(await response.read(), type=Error).error
                except msgspec.DecodeError:
                    reason = f"the monitor answered HTTP {response.status}"
                raise RefusedError(reason)
            yield response


def _unused(path: Path) -> Path:
    """The user agreed to overwrite the name that they chose, not this one."""
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate
