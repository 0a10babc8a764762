"""`fracmon alerts test`."""

from pathlib import Path
from typing import Annotated

import typer

from streams.errors import InputError


def register(app: typer.Typer) -> None:
    alerts = typer.Typer(help="Check the delivery of alerts.", no_args_is_help=True, rich_markup_mode=None)
    alerts.command("test")(send_test_alert)
    app.add_typer(alerts, name="alerts")


def send_test_alert(
    file: Annotated[Path | None, typer.Argument(metavar="[CONFIG]", help="The configuration.")] = None,
    config: Annotated[Path | None, typer.Option(help="The same, as an option.")] = None,
) -> None:
    """Send a marked test alert to each sink and print what came back. Exits 1 if any sink fails."""
    from monitor.alerts.delivery.probe import probe_sinks
    from monitor.service.config import load_config

    if file is not None and config is not None:
        raise InputError("the configuration is given twice; give CONFIG or --config")
    path = file or config
    sinks = load_config(path).sink
    if not sinks:
        raise InputError(
            f"{path} has no [[sink]]; add one, as docs/reference/integration.md shows"
            if path
            else "name the configuration that holds the sinks: fracmon alerts test CONFIG.toml"
        )
    failed = False
    for name, answers in probe_sinks(sinks).items():
        for alert, outcome in answers:
            delivered = outcome.verdict == "delivered"
            failed |= not delivered
            verdict = "delivered" if delivered else "FAILED"
            typer.echo(f"{name}: test alert {alert.phase} ({alert.event_id}): {verdict}, {outcome.detail}")
    if failed:
        raise typer.Exit(1)
