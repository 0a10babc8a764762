import base64
from contextlib import ExitStack

import pytest

from monitor.alerts.centre import AlertCentre
from tests.monitor.alerts.delivery.receivers import HttpReceiver, MllpReceiver
from tests.monitor.alerts.making import HIGH


@pytest.fixture
def open_centre():
    """Makes started centres whose transitions gather in `.seen`, and closes them afterwards."""
    with ExitStack() as stack:

        def make(rules=(HIGH,), sinks=(), folder=None, default_rules=False, **options):
            seen = []
            centre = AlertCentre(
                rules, sinks, folder, default_rules=default_rules, notify=seen.append, **options
            )
            stack.callback(centre.close)
            centre.seen = seen
            centre.start()
            return centre

        yield make


@pytest.fixture
def http():
    with HttpReceiver() as receiver:
        yield receiver


@pytest.fixture
def mllp():
    with MllpReceiver() as receiver:
        yield receiver


@pytest.fixture
def secret(monkeypatch):
    value = "whsec_" + base64.b64encode(bytes(range(32))).decode()
    monkeypatch.setenv("HOOK_SECRET", value)
    return value
