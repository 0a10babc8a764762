import pytest
from msgspec import structs

from streams.api.alerts import SinkStatus
from streams.api.review import ReplayStatus
from streams.api.status import BedStatus, Fault, RecordingStatus
from tests.monitor.alerts.making import T0, channel, reading, status

PLAYING = ReplayStatus(
    file="f", start=0, end=9, position=1, speed=1, paused=False, seeking=None, finished=False
)
FLAT = reading(0, None, state="invalid", reason="the signal is flat", quality={"flat": 1.0})


def review(centre, seconds, channels=(), latest=(), **changes):
    for _ in range(seconds):
        centre.wall = getattr(centre, "wall", 0) + 1
        centre.review(status(centre.wall, channels, **changes), list(latest))


def story(centre):
    return [(alert.rule, alert.phase) for alert in centre.seen]


def sink(**changes):
    return structs.replace(
        SinkStatus(name="s", type="hl7", state="ok", pending=0, delivered=0, rejected=0), **changes
    )


def test_a_dead_sender_of_64_channels_is_one_alert(open_centre):
    centre = open_centre()
    for dead in (10, 40, 64):
        review(centre, 1, [channel(f"C{n}", stale=n < dead, silent_for=7.0) for n in range(64)])
    review(centre, 100, [channel(f"C{n}", stale=True) for n in range(64)])
    (alert,) = centre.seen
    assert (alert.category, alert.bed, alert.t, len(alert.evidence.channels)) == (
        "technical",
        "b",
        T0 + 7,
        64,
    )
    assert alert.text == "No data: C0, C1, C10, C11 and 60 more"
    review(centre, 20, [channel(f"C{n}", stale=n == 3) for n in range(64)])
    assert centre.active()[0].text == "No data: C3"
    review(centre, 6, [channel(f"C{n}") for n in range(64)])
    assert story(centre) == [("no-data", "started"), ("no-data", "updated"), ("no-data", "ended")]


def test_a_fault_that_comes_and_goes_does_not_flap(open_centre):
    centre = open_centre()
    for _ in range(10):
        review(centre, 2, [channel(stale=True)])
        review(centre, 1, [channel()])
    assert not centre.seen
    for _ in range(10):
        review(centre, 4, [channel(stale=True)])
        review(centre, 4, [channel()])
    assert story(centre) == [("no-data", "started")]


@pytest.mark.parametrize("rest", [{"paused": True}, {"finished": True}, {"seeking": 0.0}])
def test_a_resting_replay_is_not_no_data(open_centre, rest):
    centre = open_centre()
    review(centre, 30, [channel(stale=True, source="simulated")], replay=structs.replace(PLAYING, **rest))
    review(centre, 30, [channel(stale=True, source="replay")])
    assert not centre.seen


def test_repeated_losses_are_one_alert_that_ends_a_minute_after_the_last(open_centre):
    centre = open_centre()
    for lost in (0, 25, 600, 1200):
        review(centre, 40, [channel(lost=lost)])
    assert [alert.evidence.value for alert in centre.seen] == [pytest.approx(600, abs=20)]
    review(centre, 25, [channel(lost=1200)])
    assert story(centre) == [("lost-samples", "started"), ("lost-samples", "ended")]


@pytest.mark.parametrize(
    ("rule", "faulty"),
    [
        ("flat-signal", {"latest": [FLAT]}),
        ("poor-signal", {"latest": [reading(0, 1, series="X.dbp", state="degraded", reason="flush")]}),
        ("poor-signal", {"latest": [reading(0, 1, state="degraded", quality={"repaired": 0.2})]}),
        ("not-analysed", {"channels": [channel(error="the rate is too low")]}),
        *(
            (rule, {"faults": [Fault(rule=rule, bed=bed, detail="why")]})
            for rule, bed in [("two-senders", "b"), ("rejected-messages", "unheard"), ("thread-died", "")]
        ),
        ("behind", {"behind": 6.0}),
        ("recording-failed", {"recording": RecordingStatus(state="failed", reason="disk full")}),
        ("low-space", {"recording": RecordingStatus(state="low_space")}),
        ("sink-unreachable", {"sinks": [sink(state="retrying")]}),
        ("sink-rejected", {"sinks": [sink(rejected=1)]}),
    ],
)
def test_each_fault_starts_and_ends(open_centre, rule, faulty):
    centre = open_centre()
    review(centre, 65, **{"channels": [channel()]} | faulty)
    assert story(centre) == [(rule, "started")]
    review(centre, 62, [channel()], [reading(0, 1)], sinks=[sink()])
    assert story(centre) == [(rule, "started"), (rule, "ended")]


def test_being_behind_has_hysteresis_and_excuses_compiling(open_centre):
    centre = open_centre()
    review(centre, 30, behind=40.0, activity="compiling")
    review(centre, 30, behind=3.0)
    assert not centre.seen
    review(centre, 10, behind=6.0)
    review(centre, 99, behind=3.0)
    assert story(centre) == [("behind", "started")]


def test_a_long_window_that_remembers_a_fault_raises_nothing(open_centre):
    centre = open_centre()
    review(
        centre, 700, [channel()], [structs.replace(FLAT, window=1800.0), reading(0, 1, method="dimensions")]
    )
    assert not centre.seen


def test_whole_numbers_that_repeat_are_no_fault(open_centre):
    centre = open_centre()
    review(centre, 99, [channel()], [reading(0, 1, state="degraded", quality={"flat": 0.6, "coverage": 1.0})])
    assert not centre.seen


def test_silence_is_not_the_end_of_a_flat_signal(open_centre):
    centre = open_centre()
    review(centre, 65, [channel()], [FLAT])
    review(centre, 99, [channel(stale=True)], [FLAT])
    assert story(centre) == [("flat-signal", "started"), ("no-data", "started")]


def test_no_data_outlives_a_restart_until_the_data_come(open_centre, tmp_path):
    first = open_centre(folder=tmp_path)
    review(first, 5, [channel(stale=True)])
    first.close()
    second = open_centre(folder=tmp_path)
    review(second, 30)
    assert second.active() == first.seen
    review(second, 7, [channel()])
    assert [(alert.id, alert.phase) for alert in second.seen] == [(first.seen[0].id, "ended")]


@pytest.mark.parametrize("kind", ["numeric", "beats"])
def test_a_steady_heart_rate_is_no_flat_signal_but_its_absence_is_a_loss(open_centre, kind):
    centre, channels = open_centre(), [channel(kind=kind, rate=1.0)]
    review(centre, 700, channels, [structs.replace(FLAT, quality={"flat": 1.0, "coverage": 1.0})])
    assert not centre.seen
    review(centre, 65, channels, [structs.replace(FLAT, quality={"flat": None, "coverage": 0.0})])
    assert story(centre) == [("poor-signal", "started")]


def test_short_faults_that_take_turns_are_no_lasting_one(open_centre):
    centre, channels = open_centre(), [channel("X"), channel("Y")]
    for flat, well in ["XY", "YX"] * 5:
        review(centre, 40, channels, [structs.replace(FLAT, series=flat), reading(0, 1, series=well)])
    assert not centre.seen


def test_one_loss_is_one_alert_though_it_turns_from_poor_to_flat(open_centre):
    centre = open_centre()
    review(centre, 65, [channel()], [reading(0, 1, state="degraded", reason="clipping")])
    review(centre, 99, [channel()], [FLAT])
    assert [alert.text for alert in centre.seen] == ["Artefacts or missing signal: X (clipping)"]


def test_a_wrong_clock_does_not_date_its_own_alert(open_centre):
    centre = open_centre()
    bed = BedStatus(
        bed="b", source="live", t=1e9, started=0, epoch="", revision=0, now=1e9, clock_error=1e9 - T0
    )
    review(
        centre, 1, [channel(t=1e9)], beds=[bed], faults=[Fault(rule="wrong-clock", bed="b", detail="2001")]
    )
    assert [(alert.t, alert.text) for alert in centre.seen] == [(T0, "A sender's clock is wrong (2001)")]
