import time

import pytest


@pytest.fixture
def warsaw(monkeypatch):
    """Local time is UTC+1, and UTC+2 in summer."""
    if not hasattr(time, "tzset"):
        pytest.skip("the time zone cannot be set on this platform")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield
    time.tzset()
