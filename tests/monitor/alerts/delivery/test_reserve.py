import os
import random

from hypothesis import given
from hypothesis import strategies as st

from monitor.alerts.delivery import reserve
from monitor.alerts.delivery.reserve import FILE_NAME, Reserve


def prepared(folder):
    kept = Reserve(folder)
    kept.prepare()
    return kept


@given(st.lists(st.integers(0, 30_000), min_size=1, max_size=6), st.floats(0, 0.99))
def test_a_crash_in_the_middle_of_a_record_leaves_the_one_before(tmp_path_factory, sizes, written):
    folder, noise = tmp_path_factory.mktemp("reserve"), random.Random(0)
    kept, path = prepared(folder), folder / FILE_NAME
    for number, size in enumerate(sizes):
        before, content = kept.rows, path.read_bytes()
        kept.keep(rows := {("alerts", str(number)): noise.randbytes(size), ("deliveries", "gone"): None})
        assert Reserve(folder).rows == rows
    after = path.read_bytes()
    start = after.index(b"frRS")
    stop = start + int(written * (len(after.rstrip(b"\0")) - start))
    path.write_bytes(content[:start] + after[start:stop] + content[stop:])
    assert (Reserve(folder).rows, len(after)) == (before, len(content))


def test_of_too_many_rows_the_stays_and_the_newest_alerts_are_kept(tmp_path):
    rows = {("stays", "b"): b"{}"}
    for number in range(800):
        rows |= {(table, str(number)): os.urandom(1000) for table in ("events", "alerts")}
    prepared(tmp_path).keep(rows)
    found = Reserve(tmp_path).rows
    assert found.items() <= rows.items() and len(found) > reserve.RECORD_BYTES / 1500
    assert found.keys() >= {("stays", "b"), ("alerts", "799")} and ("events", "799") not in found
