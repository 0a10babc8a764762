"""`fracmon replay`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fracmon.file_options import as_flags, reads_files
from fracmon.live_options import Child, ConfigFile, Deliver, Duration, Headless, Http, Publish
from fracmon.sending import Insecure, Key, ServerKey, Speed, open_publisher, parse_speed
from streams.errors import InputError
from streams.files.options import ReadOptions

if TYPE_CHECKING:
    from streams.files.base import SignalFile

_CHECKED_FIRST = 100 << 20  # bytes of a recording, which take about a second


def register(app: typer.Typer) -> None:
    app.command()(reads_files(replay))


def replay(
    path: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    options: ReadOptions,
    to: Annotated[str | None, typer.Option(metavar="EP", help="Only send, to the monitor there.")] = None,
    speed: Speed = "1",
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help='Fast-forward to "90 s" or "2 h" in, or to an ISO time.'),
    ] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Begin again at the end.")] = False,
    paused: Annotated[
        bool, typer.Option("--paused", help="Wait to be resumed, as by `fracmon control`.")
    ] = False,
    hold: Annotated[bool, typer.Option("--hold", help="Stay at the end even with no window.")] = False,
    config: ConfigFile = None,
    headless: Headless = False,
    duration: Duration = None,
    deliver: Deliver = False,
    publish: Publish = None,
    http: Http = None,
    key: Key = None,
    server_key: ServerKey = None,
    insecure: Insecure = False,
    child: Child = False,
) -> None:
    """Play a recording through a monitor and window of its own, or send it to one."""
    import threading
    from contextlib import suppress
    from dataclasses import replace
    from functools import partial

    from simulators.player import Cue, Player
    from streams.files import open_file
    from streams.times import parse_moment

    pace = parse_speed(speed)
    if to and (config or paused or hold or deliver or publish or http):
        raise InputError("--to only sends; give --config, --deliver, --publish and --http to that monitor")
    with open_file(path, options) as file:
        _introduce(file)
        first = None if start is None else parse_moment(start, file.start, file.end)
        if to:
            with suppress(KeyboardInterrupt), open_publisher(to, key, server_key, insecure) as publisher:
                player = Player(file, publisher, name=path.name, speed=pace, start=first, loop=loop)
                if duration is not None:
                    timer = threading.Timer(duration, player.stop)
                    timer.daemon = True
                    timer.start()
                player.run()
            return

        from fracmon.live import Session, documents, private_addresses
        from fracmon.output import say
        from monitor.service.access_settings import AccessSettings
        from monitor.service.config import load_config
        from monitor.service.replayed import Replayed
        from monitor.service.reviews import Files, Reviews, stored_config
        from monitor.service.service import Service

        settings = load_config(config) if config else stored_config(path)
        for note in settings.notes:
            say(note)
        settings = replace(settings, access=AccessSettings(), sink=settings.sink if deliver else [])
        service = Service(
            settings,
            private_addresses(publish, http, child),
            None,
            documents(config, [*as_flags(options), str(path.absolute())]),
            insecure=insecure,
            deliver_replayed=deliver,
            warm_up=False,
            reviews=Reviews(None, Files(as_flags, config_path=config and config.absolute())),
        )
        session = Session(service, headless, duration, child)
        replayed = Replayed(
            service.monitor, service.reviewing.reviews, file, options, settings, as_monitored=not config
        )
        service.reviewing.replayed, service.monitor.timeline = replayed, replayed.timeline
        if child or paused or hold or not headless or pace is not None:  # or else nobody has the time to seek
            replayed.prepare()
        session.play(
            file,
            hold,
            name=path.name,
            speed=pace,
            start=first,
            loop=loop,
            paused=paused,
            rewind=replayed.rewind,
            shortcuts=replayed,
            cues=[Cue(each.t, partial(replayed.set_again, each)) for each in replayed.by_hand],
        )
        session.run(tidy=file.close)


def _introduce(file: "SignalFile") -> None:
    from streams.limits import MAX_RATE
    from streams.store.as_file import RecordedFile

    for channel in file.channels:
        if channel.rate and channel.rate > MAX_RATE:
            raise InputError(
                f"{channel.name} is at {channel.rate:g} Hz, and a monitor takes up to {MAX_RATE:g}; "
                "choose the others with --channel, or use `fracmon analyze`"
            )
    by_kind: dict[str, list[str]] = {}
    for channel in file.channels:
        by_kind.setdefault(channel.kind, []).append(channel.name)
    kinds = [f"read as {kind}: {', '.join(names)}" for kind, names in by_kind.items()]
    if isinstance(file, RecordedFile) and file.recording.summary().size > _CHECKED_FIRST:
        notes = [*file.recording.notes, "too large to search for damage first; `fracmon info` does that"]
    else:
        notes = file.notes
    for line in [*kinds, *notes]:
        print(f"{file.path.name}: {line}", file=sys.stderr)
