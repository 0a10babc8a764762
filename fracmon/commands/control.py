"""`fracmon control`."""

from typing import Annotated

import typer

from fracmon.live_options import DEFAULT_HTTP
from fracmon.sending import parse_speed
from streams.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(control)


def control(
    url: Annotated[str, typer.Argument(help="The replay's API.")] = f"http://{DEFAULT_HTTP}",
    paused: Annotated[bool | None, typer.Option("--pause/--resume", show_default=False)] = None,
    speed: Annotated[str | None, typer.Option(metavar="N|max", help="Times real time, or max.")] = None,
    seek: Annotated[
        str | None, typer.Option(metavar="TIME", help='"90 s" or "2 h" from the start, or an ISO time.')
    ] = None,
) -> None:
    """Pause, resume, speed up or seek a running replay, and say where it stands."""
    import asyncio

    from gui.client.address import addresses
    from gui.client.http import Http, explain
    from streams.api.review import ReplayRequest, ReplayStatus
    from streams.times import parse_moment

    request = ReplayRequest(paused=paused, speed=None if speed is None else parse_speed(speed) or "max")
    (address,) = addresses([url])

    async def ask() -> ReplayStatus:
        http = Http(address)
        try:
            if seek is not None:
                now = await http.get("replay", ReplayStatus)
                request.seek = parse_moment(seek, now.start, now.end)
            return await http.post("replay", request, ReplayStatus)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{url}: {explain(error)}") from None
        finally:
            await http.session.close()

    status = asyncio.run(ask())
    at = status.position if status.seeking is None else status.seeking
    pace = "full speed" if status.speed is None else f"{status.speed:g}x"
    state = "finished" if status.finished else "paused" if status.paused else "playing"
    print(f"{status.file}: {state} at {at - status.start:.1f} s of {status.end - status.start:.1f} s, {pace}")
