"""`fracmon demo`."""

from typing import Annotated

import typer

from fracmon.live_options import Child, ConfigFile, Duration, Headless, Http, Publish
from fracmon.sending import Insecure


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    headless: Headless = False,
    duration: Duration = None,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives another patient.")] = 0,
    config: ConfigFile = None,
    publish: Publish = None,
    http: Http = None,
    insecure: Insecure = False,
    child: Child = False,
) -> None:
    """A synthetic patient, the monitor and its window together."""
    import shutil
    from dataclasses import replace
    from pathlib import Path
    from tempfile import TemporaryDirectory

    from fracmon.live import Session, documents, private_addresses
    from monitor.service.access_settings import AccessSettings
    from monitor.service.config import load_config
    from monitor.service.service import Service
    from simulators.scenarios import build

    settings = replace(load_config(config), access=AccessSettings())
    # Recorded, so that export and report work, but not kept.
    with TemporaryDirectory(prefix="fracmon-demo-", ignore_cleanup_errors=True) as folder:
        addresses = private_addresses(publish, http, child)
        service = Service(
            settings, addresses, Path(folder), documents(config), insecure=insecure, warm_up=False
        )
        session = Session(service, headless, duration, child)
        scenario = build("demo", seed)
        session.play(scenario, hold=True, name=scenario.name, prefill=scenario.prefill)
        session.run(tidy=lambda: shutil.rmtree(folder, ignore_errors=True))
