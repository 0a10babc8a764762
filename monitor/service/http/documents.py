"""Exports and reports. A process of their own makes them, so that they take nothing from the engine."""

import asyncio
import subprocess
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from aiohttp import web

from monitor.service.http.queries import ExportQuery, OneBed
from monitor.service.http.routing import Call, Routes
from streams.store.naming import bed_key

_MAX_AT_ONCE = 2
_PIECE_BYTES = 1 << 18
_MEDIA_TYPES = {".csv": "text/csv", ".html": "text/html", ".zip": "application/zip"}

routes = Routes()


@dataclass
class Documents:
    command: Sequence[str]  # what starts fracmon
    config: Sequence[str] = ()  # the arguments that name this monitor's configuration
    replayed: Sequence[str] = ()  # those that name and read the replayed file
    running: int = field(default=0, init=False)


DOCUMENTS = web.AppKey("documents", Documents)


@routes.add("GET", "export", "application/octet-stream")
async def export(call: Call, query: ExportQuery) -> web.StreamResponse:
    """The bed's recording as CSV or EDF+; a zip where that takes several files."""
    return await _make(call, query.bed, ["export"], f".{query.format}")


@routes.add("GET", "report", "text/html")
async def report(call: Call, query: OneBed) -> web.StreamResponse:
    """The whole-recording study of the bed, as one page."""
    return await _make(call, query.bed, ["report", *call.request.app[DOCUMENTS].config], ".html")


async def _make(call: Call, name: str, arguments: list[str], suffix: str) -> web.StreamResponse:
    bed = call.bed(name)
    source = call.request.app[DOCUMENTS].replayed or (bed.log and [str(bed.log.path)])
    if not source:
        raise web.HTTPConflict(text=f"bed {name!r} has no recording")
    return await send_made(call, [*arguments, *source], bed_key(name) + suffix)


async def send_made(call: Call, arguments: list[str], file_name: str) -> web.StreamResponse:
    """Answer with what `fracmon COMMAND --out FILE_NAME ...` writes; `arguments` begin with the command."""
    documents = call.request.app[DOCUMENTS]
    if documents.running >= _MAX_AT_ONCE:
        raise web.HTTPServiceUnavailable(text="other exports or reports are being made; try again shortly")
    documents.running += 1
    try:
        if call.running:
            await asyncio.to_thread(call.running.flush)
        with tempfile.TemporaryDirectory(prefix="fracmon-", ignore_cleanup_errors=True) as folder:
            out = Path(folder, file_name)
            await _run([*documents.command, arguments[0], "--out", str(out), *arguments[1:]])
            return await send_file(call.request, await asyncio.to_thread(_one_file, out))
    finally:
        documents.running -= 1


async def _run(command: list[str]) -> None:
    # Popen, since the selector loop has no subprocesses on Windows.
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    try:
        _, complaint = await asyncio.to_thread(process.communicate)
    finally:
        process.kill()
    if process.returncode:
        lines = complaint.decode(errors="replace").strip().splitlines() or ["it ended without a word"]
        raise web.HTTPUnprocessableEntity(text=lines[-1].removeprefix("fracmon: "))


def _one_file(out: Path) -> Path:
    files = sorted(out.parent.iterdir())
    if len(files) == 1:
        return files[0]
    with zipfile.ZipFile(out.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            archive.write(file, file.name)
    return out.with_suffix(".zip")


async def send_file(request: web.Request, path: Path) -> web.StreamResponse:
    ascii_name = path.name.encode("ascii", "replace").decode().replace("?", "_")
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{ascii_name}"'})
    response.content_type = _MEDIA_TYPES.get(path.suffix, "application/octet-stream")
    response.content_length = path.stat().st_size
    await response.prepare(request)
    with path.open("rb") as file:
        while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
            await response.write(piece)
    return response
