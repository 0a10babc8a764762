import pytest

from monitor.service.baseline import keep_baseline_curves
from streams.noise import fgn
from streams.wire.publisher import Publisher
from tests.running import running_monitor


@pytest.fixture
def monitor():
    """After 15 s, when the dimensions are ready and MFDFA is not."""
    with running_monitor(None) as running, Publisher(running.endpoint) as publisher:
        publisher.send("b", "X", fgn(1500, 0.8, seed=0), kind="signal", rate=100.0)
        running.settle(1500)
        yield running


def baseline(monitor):
    return monitor.get("series", bed="b")["series"][0]["baseline"]


def test_the_answer_counts_the_values_set_and_those_not_ready(monitor):
    done = monitor.post("baseline", bed="b")
    asked = sum(len(reading.indices) for reading in monitor.monitor.readings("b"))
    assert (done["count"], done["values"], done["skipped"]) == (
        1,
        len(baseline(monitor)),
        asked - done["values"],
    )
    assert "hurst" not in baseline(monitor) and done["skipped"] > 0


@pytest.mark.parametrize(
    "values", [{}, {"X": {"hurst": 1, "hurts": 1}}, {"X": {"hurst": 1}, "Y": {"hurst": 1}}]
)
def test_given_values_are_set_all_or_none(monitor, values):
    assert monitor.request("baseline", {"bed": "b", "values": values})[0] == 400
    assert not baseline(monitor)


def test_the_baselines_curve_is_that_of_a_trustworthy_reading(monitor):
    monitor.post("baseline", bed="b", values={"X": {"width": 0.3}})
    keep_baseline_curves(monitor.monitor.ward.beds["b"], monitor.monitor.alerts)
    detail = monitor.get("detail", bed="b", series="X")
    assert detail["mfdfa"] and not detail["baseline_mfdfa"]  # it is still warming
