"""The process that a window starts for review. It imports as little as it can, as the user is waiting."""

import json
import os
import sys
from contextlib import closing, suppress
from pathlib import Path

import platformdirs

from fracmon.file_options import as_flags
from fracmon.interrupts import exit_now
from fracmon.live_options import COMMAND
from fracmon.output import in_background
from monitor.service.http.documents import Documents
from monitor.service.library import Library
from monitor.service.reviews import Files, Reviews


def data_folder(data: Path | None) -> Path:
    return data or platformdirs.user_data_path("fracmon", appauthor=False)


def files_by(config: Path | None, any_path: bool = False) -> Files:
    if config is None:
        return Files(as_flags, any_path=any_path)
    from monitor.service.config import load_config

    return Files(as_flags, load_config(config), config, any_path)


def serve_window(config: Path | None, data: Path | None, http: str | None) -> None:
    """Until the window closes our input, which also happens if it dies."""
    in_background()
    reviews = Reviews(data_folder(data), files_by(config, any_path=True))
    with closing(Library(reviews, Documents(COMMAND), http or "127.0.0.1:0")) as library:
        print(json.dumps({"url": library.url}), flush=True)
        with suppress(KeyboardInterrupt):
            while os.read(sys.stdin.fileno(), 4096):
                pass
    exit_now(0)  # a thread may still be compiling, which cannot be broken off
