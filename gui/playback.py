"""Steering a replay."""

from collections.abc import Callable

from gui.scene import Scene
from streams.api.review import ReplayRequest, ReplayStatus

SPEEDS: tuple[float | None, ...] = (0.5, 1, 2, 5, 10, 30, 60, 300, None)


def speed_name(speed: float | None) -> str:
    return "Fastest" if speed is None else f"{speed:g}×"


class Playback:
    def __init__(self, scene: Scene, changed: Callable[[], object], failed: Callable[[str], object]) -> None:
        self._scene, self._changed, self._failed = scene, changed, failed

    def toggle(self) -> None:
        if replay := self._scene.replay:
            again = ReplayRequest(seek=replay.start, paused=False)
            self._send(again if replay.finished else ReplayRequest(paused=not replay.paused))

    def set_speed(self, speed: float | None) -> None:
        self._send(ReplayRequest(speed="max" if speed is None else speed))

    def step_speed(self, step: int) -> None:
        if replay := self._scene.replay:
            now = replay.speed or float("inf")
            further = [s for s in SPEEDS[::step] if (s or float("inf")) * step > now * step]
            if further:
                self.set_speed(further[0])

    def seek(self, t: float, paused: bool | None = None) -> None:
        if replay := self._scene.replay:
            self._scene.resume()
            request = ReplayRequest(seek=min(max(t, replay.start), replay.end), paused=paused)
            # At full speed the place sought would be gone before it was seen.
            if replay.speed is None and paused is None:
                request.paused = True
            elif replay.speed is None:
                request.speed = 1.0
            self._send(request)

    def skip(self, share: float) -> None:
        """Move by a share of the recording's length."""
        if replay := self._scene.replay:
            here = replay.position if replay.seeking is None else replay.seeking
            self.seek(here + share * (replay.end - replay.start))

    def _send(self, request: ReplayRequest) -> None:
        if (monitor := self._scene.monitor) is None:
            return

        def done(replay: ReplayStatus) -> None:
            # The next key must act on this, not on the status of half a second ago.
            if monitor.status:
                monitor.status.replay = replay
            self._changed()

        monitor.connection.call(lambda http: http.post("replay", request, ReplayStatus), done, self._failed)
