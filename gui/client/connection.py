"""One thread that talks to one monitor. Its owner collects the outcomes with `deliver`, and never waits."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

import aiohttp
import msgspec

from gui.client.address import Address
from gui.client.http import Http, explain
from streams.api.updates import Subscription, Update

T = TypeVar("T")

_RETRY_SECONDS = 0.5
_GIVE_UP_SECONDS = 6.0
_MOST_WAITING = 100


class Connection:
    """With `on_update`, it keeps the WebSocket open for ever.

    Every callback runs inside `deliver`, on the owner's thread.
    """

    def __init__(
        self,
        address: Address,
        on_update: Callable[[Update], None] | None = None,
        on_break: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.heard = time.monotonic()
        self._address = address
        self._on_update = on_update
        self._on_break = on_break
        self._waiting: deque[Callable[[], None]] = deque()
        self._subscription = Subscription()
        self._socket: aiohttp.ClientWebSocketResponse | None = None
        self._calls: set[asyncio.Task[None]] = set()
        self.closed = False
        self._loop = asyncio.new_event_loop()
        self._main = self._loop.create_task(self._run())
        self._thread = threading.Thread(target=self._serve, name=f"monitor {address.name}", daemon=True)
        self._thread.start()

    def deliver(self) -> None:
        for _ in range(len(self._waiting)):
            if self._waiting and not self.closed:
                self._waiting.popleft()()

    def subscribe(self, subscription: Subscription) -> None:
        if subscription != self._subscription:
            self._subscription = subscription
            self.call(lambda _: self._send_subscription())

    def call(
        self,
        work: Callable[[Http], Awaitable[T]],
        done: Callable[[T], Any] = lambda _: None,
        failed: Callable[[str], Any] = lambda _: None,
    ) -> None:
        async def attempt() -> None:
            try:
                self._waiting.append(partial(done, await work(self._http)))
            except Exception as error:
                self._waiting.append(partial(failed, explain(error)))

        def start() -> None:
            task = self._loop.create_task(attempt())
            self._calls.add(task)
            task.add_done_callback(self._calls.discard)

        if not self.closed:
            self._loop.call_soon_threadsafe(start)

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self._loop.call_soon_threadsafe(self._main.cancel)
            self._thread.join(0.5)

    def _serve(self) -> None:
        self._loop.run_until_complete(asyncio.wait([self._main]))
        self._loop.close()

    async def _run(self) -> None:
        self._http = Http(self._address)
        try:
            while self._on_update:
                try:
                    await self._listen(self._on_update)
                except Exception as error:
                    await self._hand_over(partial(self._on_break, explain(error)))
                await asyncio.sleep(_RETRY_SECONDS)
            await asyncio.Event().wait()  # for calls, until it is closed
        finally:
            for task in self._calls:
                task.cancel()
            await asyncio.gather(*self._calls, return_exceptions=True)
            await self._http.session.close()

    async def _listen(self, on_update: Callable[[Update], None]) -> None:
        decoder = msgspec.json.Decoder(Update)
        async with asyncio.timeout(_GIVE_UP_SECONDS):
            self._socket = socket = await self._http.stream()
        try:
            await self._send_subscription()
            while True:
                message = await socket.receive(_GIVE_UP_SECONDS)
                if message.type not in (aiohttp.WSMsgType.TEXT, aiohttp.WSMsgType.BINARY):
                    raise ConnectionError
                self.heard = time.monotonic()
                await self._hand_over(partial(on_update, decoder.decode(message.data)))
        finally:
            self._socket = None
            # A monitor that has gone silent will not return the goodbye either.
            closing = asyncio.ensure_future(socket.close())
            await asyncio.wait([closing], timeout=0.2)
            closing.cancel()

    async def _send_subscription(self) -> None:
        if self._socket is not None:
            await self._socket.send_str(msgspec.json.encode(self._subscription).decode())

    async def _hand_over(self, outcome: Callable[[], None]) -> None:
        while len(self._waiting) >= _MOST_WAITING:
            await asyncio.sleep(0.05)
        self._waiting.append(outcome)
