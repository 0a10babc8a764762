"""Finds the streams that were asked for, and opens them again when they come back."""

import time
from typing import Any

import pylsl

from streams.bridges.forwarder import Forwarder
from streams.bridges.lsl.inlets import Choice, Inlet, MarkerInlet, SignalInlet, is_markers, matches, source_of
from streams.errors import InputError
from streams.files.names import clean_text, listing
from streams.limits import MAX_BEDS

_TURN_SECONDS = 0.05
_LOOK_SECONDS = 0.25
_LIST_SECONDS = 2.0
_SILENCE_SECONDS = 3.0
_RETRY_SECONDS = 5.0
_MAX_REMEMBERED = 1024


def list_streams() -> list[str]:
    lines = []
    for info in pylsl.resolve_streams(_LIST_SECONDS):
        rate = f"at {info.nominal_srate():g} Hz" if info.nominal_srate() else "at irregular times"
        what = "markers" if is_markers(info) else f"{info.channel_count()} channels of {info.type()} {rate}"
        lines.append(f"{info.name()}: {what}, on {info.hostname()}, source id {info.source_id() or 'none'}")
    return sorted(clean_text(line, 400) for line in lines)


class Streams:
    """A name is one source. Of two that run at once the second is never taken: it may be another patient."""

    def __init__(self, choice: Choice, forwarder: Forwarder) -> None:
        self._choice, self._forwarder = choice, forwarder
        self._resolver = pylsl.ContinuousResolver()
        self._signals: dict[str, SignalInlet] = {}
        self._markers: dict[str, MarkerInlet] = {}
        self._not_before: dict[str, float] = {}  # by uid
        self._namesakes: dict[str, float] = {}  # uid -> when it was first seen beside an open stream
        self._rivals: set[str] = set()
        self._troubled: set[str] = set()
        self._began = time.monotonic()

    def run(self) -> None:
        looked_at = 0.0
        try:
            while self._forwarder.pause(_TURN_SECONDS):
                if time.monotonic() - looked_at > _LOOK_SECONDS:
                    looked_at = time.monotonic()
                    self._look(self._resolver.results())
                self._forward()
        finally:
            for inlet in self._signals.values():
                inlet.finish()

    def _forward(self) -> None:
        for name, signal in list(self._signals.items()):
            try:
                signal.forward()
            except RuntimeError:  # all of pylsl's errors
                self._drop(name)
        beds = {self._choice.bed} if self._choice.bed else {one.bed for one in self._signals.values()}
        for name, markers in list(self._markers.items()):
            try:
                markers.forward(beds)
            except RuntimeError:
                del self._markers[name]

    def _drop(self, name: str) -> None:
        inlet = self._signals.pop(name)
        inlet.finish()
        self._not_before[inlet.uid] = time.monotonic() + 2 * _RETRY_SECONDS  # it stays listed for a while
        self._forwarder.counts["times a stream was lost"] += 1
        self._forwarder.note(f"Lost the stream {inlet.name!r}; waiting for it to come back.")

    def _look(self, found: list[Any]) -> None:
        now, listed = time.monotonic(), {info.uid() for info in found}

        def is_gone(inlet: Inlet) -> bool:
            return inlet.uid not in listed and now - inlet.heard > _SILENCE_SECONDS

        for name in [name for name, inlet in self._signals.items() if is_gone(inlet)]:
            self._drop(name)
        self._markers = {name: inlet for name, inlet in self._markers.items() if not is_gone(inlet)}
        self._not_before = {uid: when for uid, when in self._not_before.items() if uid in listed}
        self._namesakes = {uid: when for uid, when in self._namesakes.items() if uid in listed}
        for uid in self._troubled - listed:
            self._forwarder.trouble(uid, None)
        self._troubled &= listed
        for info in sorted(found, key=lambda info: (is_markers(info), info.name(), source_of(info))):
            if self._is_wanted(info) and now >= self._not_before.get(info.uid(), 0.0):
                self._consider(info, now)
        waiting = None
        if not self._signals and now - self._began > _LIST_SECONDS:
            wanted = f" named {' or '.join(self._choice.names)}" if self._choice.names else ""
            others = listing(sorted({clean_text(info.name()) for info in found})) or "none"
            waiting = f"waiting for an LSL stream{wanted}; those on the network: {others}"
        self._forwarder.trouble("streams", waiting)

    def _is_wanted(self, info: Any) -> bool:
        choice, names = self._choice, (info.name(), info.source_id())
        if not is_markers(info):
            return matches(choice.names or ["*"], *names)
        if choice.markers:
            return matches(choice.markers, *names)
        hosts = {inlet.host for inlet in self._signals.values()}
        return matches(choice.names or ["*"], *names) or info.hostname() in hosts

    def _consider(self, info: Any, now: float) -> None:
        name, uid = info.name(), info.uid()
        if is_markers(info):
            if name not in self._markers and len(self._markers) < MAX_BEDS:
                self._open(info)
            return
        holder = self._signals.get(name)
        if holder and holder.uid != uid and holder.source != source_of(info):
            is_alive = holder.heard > self._namesakes.setdefault(uid, now) + 1
            if is_alive and len(self._rivals) < _MAX_REMEMBERED:
                self._rivals.add(source_of(info))
        if source_of(info) in self._rivals:
            self._leave_out(info, "another stream has its name; choose one with --name SOURCE_ID")
        elif holder is None and len(self._signals) >= MAX_BEDS:
            self._leave_out(info, f"the limit is {MAX_BEDS} streams")
        elif holder is None:
            self._open(info)

    def _open(self, info: Any) -> None:
        choice, forwarder = self._choice, self._forwarder
        try:
            if is_markers(info):
                markers = self._markers[info.name()] = MarkerInlet(info, forwarder)
                forwarder.say(f"Forwarding {markers.name!r} as marks.")
            else:
                sharing = self._signals.values() if choice.bed else ()
                taken = {like.channel for inlet in sharing for like in inlet.channels}
                self._signals[info.name()] = SignalInlet(info, forwarder, choice, taken)
            forwarder.trouble(info.uid(), None)
        except (InputError, UnicodeDecodeError) as error:
            self._leave_out(info, str(error))
            self._not_before[info.uid()] = float("inf")
        except RuntimeError:
            self._leave_out(info, "it does not answer; check the firewall of its computer")
            self._not_before[info.uid()] = time.monotonic() + _RETRY_SECONDS

    def _leave_out(self, info: Any, why: str) -> None:
        self._troubled.add(info.uid())
        self._forwarder.trouble(info.uid(), f"the stream {clean_text(info.name())!r} is left out: {why}")
