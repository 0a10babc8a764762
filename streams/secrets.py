"""Secrets come from the environment or a file, so that the configuration can be recorded and shown."""

import os
import re
from pathlib import Path

from streams.errors import InputError

MAX_SECRET_BYTES = 8192
_VARIABLE = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")


def check_secret_source(what: str, env: str | None, file: str | Path | None) -> None:
    """Refuse two sources at once, and a secret pasted where the name of its variable belongs."""
    if env is not None and file is not None:
        raise InputError(f"{what} is given both as a variable and as a file; keep one")
    if env is not None and (not _VARIABLE.fullmatch(env) or env.startswith("whsec_")):
        raise InputError(f"for {what}, give the name of an environment variable, not its value")


def read_secret(what: str, env: str | None = None, file: str | Path | None = None) -> str | None:
    """The one line held by variable `env` or by `file`; None if neither is named.

    `what` names the secret in errors ("the API token"), which never quote its value.
    """
    check_secret_source(what, env, file)
    if env is not None:
        place = f"the environment variable {env}"
        if env not in os.environ:
            raise InputError(f"{place} is not set; set it to {what}")
        secret = os.environ[env]
    elif file is not None:
        place = f"the file {file}"
        secret = _read_file(what, Path(file))
    else:
        return None
    secret = secret.strip()
    if not secret:
        raise InputError(f"{place} is empty; put {what} in it")
    if len(secret) > MAX_SECRET_BYTES or not (secret.isascii() and secret.isprintable()):
        raise InputError(
            f"{place} must hold only {what}: one line of at most {MAX_SECRET_BYTES} ASCII characters"
        )
    return secret


def _read_file(what: str, path: Path) -> str:
    try:
        with path.expanduser().open("rb") as opened:
            # Enough over the limit that a byte-order mark and a line end cannot hide an excess.
            return opened.read(MAX_SECRET_BYTES + 16).decode("utf-8-sig", "replace")
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or "not a usable path"
        raise InputError(f"cannot read {what} from {path}: {cause}; check the path and its rights") from None
