"""The recordings that are under review here, by id: a bed's, one of the data folder, or an opened file."""

import secrets
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from monitor.review.browsing.analysing import Analysis, Settings, is_recording
from monitor.review.browsing.by_hand import HandSet
from monitor.review.browsing.cache import stamps
from monitor.review.browsing.reviewed import Reviewed
from monitor.service.stay import NOTES_KEY, Notes, recorded_anchors
from streams.api.recordings import Listed, RecordingList
from streams.files import ReadOptions
from streams.store import BedLog, Recording, list_stays
from streams.store.naming import SUFFIX

if TYPE_CHECKING:  # see library.py
    from monitor.review.browsing.run import Rules, Run
    from monitor.service.bed import Bed
    from monitor.service.config import Config

_MOST_OPEN = 8


@dataclass(frozen=True)
class Files:
    """What a process needs to analyse files."""

    flags_of: Callable[[ReadOptions], list[str]]  # that give a command these options
    config: "Config | None" = None  # as the user named it
    config_path: Path | None = None
    any_path: bool = False  # a client may name the file


def stored_config(path: Path) -> "Config":
    """That with which a recording was last monitored; for any other file, the defaults."""
    from monitor.service.config import parse_config

    if not is_recording(path):
        return parse_config("")
    with Recording(path) as recording:
        kept = recording.configurations()
    return parse_config(kept[-1].text if kept else "", stored=True)


class Reviews:
    def __init__(self, folder: Path | None, files: Files | None = None) -> None:
        self.folder, self.files = folder, files
        self._open: dict[str, Reviewed] = {}
        self._lock = threading.Lock()

    @property
    def any_open(self) -> bool:
        return bool(self._open)

    def listing(self) -> RecordingList:
        stays = list_stays(self.folder) if self.folder else []
        listed = [
            Listed(
                id=f"stay:{s.paths[0].name}",
                bed=s.bed,
                patient=s.patient,
                start=s.start,
                end=s.end,
                finished=s.finished is not None,
                bytes=s.size,
            )
            for s in stays
            if s.start is not None and s.end is not None
        ]
        return RecordingList(str(self.folder or ""), listed)

    def find(self, id: str) -> Reviewed | None:
        """One that was opened, or is in the data folder."""
        kind, _, name = id.partition(":")
        if kind == "stay" and self.folder and name.endswith(SUFFIX):
            # By looking, not by joining the name, which could lead out of the folder.
            path = (
                self._open[id].path
                if id in self._open
                else next((p for p in self.folder.iterdir() if p.name == name), None)
            )
            return self._kept(id, partial(as_seen_live, path)) if path else None
        return self._open.get(id)

    def of_bed(self, bed: "Bed") -> Reviewed | None:
        if bed.log is None:
            return None
        found = self._kept(f"bed:{bed.epoch}", partial(as_seen_live, bed.log.path))
        found.path, found.watched = bed.log.path, True
        return found

    def open(self, path: Path, options: ReadOptions, again: bool) -> str:
        """Gives its id. What was being analysed before is left off: a window shows one file at a time."""
        assert self.files is not None
        seen_live = is_recording(path) and not again
        reviewed = as_seen_live(path) if seen_live else None
        if reviewed:
            Recording(path).close()
        else:
            config = self.files.config or (stored_config(path) if is_recording(path) else None)
            reviewed = self.analysed(path, options, config)
        with self._lock:
            for id in [id for id in self._open if id.startswith("file:")]:
                self._open.pop(id).close()
        id = f"file:{secrets.token_hex(4)}"
        self._kept(id, lambda: reviewed)
        return id

    def analysed(
        self, path: Path, options: ReadOptions, config: "Config | None", by_hand: Sequence[HandSet] = ()
    ) -> Reviewed:
        """With no `config`, by the defaults."""
        assert self.files is not None
        channels, text, plugins = (config.channel, config.text, config.plugins) if config else ([], "", [])

        def rules() -> "Rules":
            from monitor.alerts.offline import AlertPreview

            return AlertPreview(config.rule, config.default_rules) if config else AlertPreview([])

        identity = (text, list(plugins), stamps(map(Path, plugins)))
        analysis = Analysis(path, options, Settings(channels, rules, keep_for_seeking, identity, by_hand))
        analysis.about.notes += config.notes if config else []
        named = [f"--config={self.files.config_path}"] if self.files.config_path else []
        flags = [*self.files.flags_of(options), *named]
        return Reviewed(path, flags, lambda: channels, recorded_anchors, analysis)

    def close(self) -> None:
        for reviewed in self._open.values():
            reviewed.close()

    def _kept(self, id: str, make: Callable[[], Reviewed]) -> Reviewed:
        with self._lock:
            found = self._open[id] = self._open.pop(id) if id in self._open else make()
            if len(self._open) > _MOST_OPEN:
                self._open.pop(next(other for other in self._open if not other.startswith("file:"))).close()
            return found


def keep_for_seeking(run: "Run", t: float, out: BedLog) -> None:
    """The numbering of the beats and the state of the rules, as a monitor records them."""
    from monitor.alerts.offline import AlertPreview
    from monitor.alerts.saved_rules import RULES_KEY, save_rules

    assert isinstance(run.rules, AlertPreview)
    out.keep(t, NOTES_KEY, msgspec.json.encode(Notes(anchors=run.pipeline.anchors())).decode())
    out.keep(t, RULES_KEY, save_rules(run.rules.signals, run.bed))


def as_seen_live(path: Path) -> Reviewed:
    return Reviewed(path, [], cache(lambda: stored_config(path).channel), recorded_anchors)
