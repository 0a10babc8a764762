"""`fracmon run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from fracmon.live_options import (
    COMMAND,
    DEFAULT_HTTP,
    DEFAULT_PUBLISH,
    ConfigFile,
    Deliver,
    Duration,
    Headless,
    Http,
    Publish,
)
from fracmon.sending import DEFAULT_ENDPOINT, Insecure
from streams.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    config_file: Annotated[Path | None, typer.Argument(metavar="[CONFIG.toml]", show_default=False)] = None,
    bind: Annotated[
        str | None, typer.Option(metavar="EP", help=f"Where senders connect.  [default: {DEFAULT_ENDPOINT}]")
    ] = None,
    connect: Annotated[
        list[str] | None, typer.Option(metavar="EP", help="A sender that listens. Repeatable.")
    ] = None,
    publish: Publish = None,
    http: Http = None,
    data: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Recordings and outbox.  [default: your data folder]")
    ] = None,
    config: ConfigFile = None,
    headless: Headless = False,
    duration: Duration = None,
    deliver: Deliver = False,
    token_file: Annotated[
        str | None, typer.Option(metavar="FILE", help="The API's token; or set FRACMON_TOKEN.")
    ] = None,
    read_token_file: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A token that may only look; or set FRACMON_READ_TOKEN."),
    ] = None,
    tls_cert: Annotated[
        str | None, typer.Option(metavar="FILE", help="A PEM certificate, for HTTPS.")
    ] = None,
    tls_key: Annotated[str | None, typer.Option(metavar="FILE", help="Its PEM key.")] = None,
    key: Annotated[str | None, typer.Option(metavar="FILE", help="The monitor's CURVE .key_secret.")] = None,
    allowed_keys: Annotated[
        str | None, typer.Option(metavar="DIR", help="The public keys that may use the ZeroMQ sockets.")
    ] = None,
    read_only_keys: Annotated[
        str | None, typer.Option(metavar="DIR", help="The public keys that may subscribe, but not send.")
    ] = None,
    insecure: Insecure = False,
) -> None:
    """The monitor: take samples, record them, and give indices and alerts."""
    import logging
    from dataclasses import replace

    import platformdirs
    from msgspec import structs

    from fracmon.live import Session, documents
    from fracmon.output import in_background
    from monitor.service.access import Addresses
    from monitor.service.config import load_config
    from monitor.service.service import Service

    if config and config_file:
        raise InputError("give the configuration once: as the argument or as --config")
    path = config_file or config
    settings = load_config(path)
    flags = {
        "token_file": token_file,
        "read_token_file": read_token_file,
        "tls_cert": tls_cert,
        "tls_key": tls_key,
        "key": key,
        "allowed_keys": allowed_keys,
        "read_only_keys": read_only_keys,
    }
    given: dict[str, str | None] = {name: value for name, value in flags.items() if value is not None}
    if token_file:
        given["token_env"] = None
    if read_token_file:
        given["read_token_env"] = None
    settings = replace(settings, access=structs.replace(settings.access, **given))
    places = settings.monitor
    upstream = tuple(connect or places.connect)
    sender_has_our_port = DEFAULT_ENDPOINT in (one.replace("localhost", "127.0.0.1") for one in upstream)
    addresses = Addresses(
        bind=bind or places.bind or (None if sender_has_our_port else DEFAULT_ENDPOINT),
        connect=upstream,
        publish=publish or places.publish or DEFAULT_PUBLISH,
        http=http or places.http or DEFAULT_HTTP,
    )
    folder = Path(data or places.data or platformdirs.user_data_dir("fracmon", appauthor=False)).expanduser()
    in_background()
    service = Service(
        settings, addresses, folder, documents(path), insecure=insecure, deliver_replayed=deliver
    )
    service.monitor.bridges.start(settings.bridge, COMMAND, service.monitor.listening.bind, folder)
    logging.getLogger(__name__).info("Recording in %s", folder)
    Session(service, headless, duration, certificate=settings.access.tls_cert, arguments=sys.argv[1:]).run()
