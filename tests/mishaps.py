"""What cannot be done to a monitor from outside. Each is for `Forked(prepare=...)`."""

import ssl
import threading
import time
from contextlib import suppress
from pkgutil import resolve_name

from monitor.service import bed
from monitor.service.refill import _Refill
from streams import threads

# Something that each thread calls while samples and alerts flow.
CALLS = {
    "intake": "streams.wire.subscriber:Subscriber.receive",
    "engine": "monitor.service.bed:Bed.advance",
    "recorder": "streams.store.recorder:Recorder._commit_all",
    "review": "monitor.service.ward:Ward.review_stays",
    "outbox": "monitor.alerts.delivery.outbox_file:OutboxFile._store",
    "alert-delivery": "monitor.alerts.delivery.outbox:Outbox.head",
}


def break_threads(orders):
    """A file in the folder `orders`, named as a thread, makes it "fail" once, or "hang" while it is there."""
    threads.STUCK_SECONDS = threads._REPORT_SECONDS = 1.5
    for thread, call in CALLS.items():
        owner, name = call.rsplit(".", 1)
        setattr(resolve_name(owner), name, _breakable(resolve_name(call), orders / thread))
    start = threading.Thread.start

    def noting(thread):
        with (orders / "started").open("a") as started:
            print(thread.name, isinstance(thread, threads.Supervised), file=started)
        start(thread)

    threading.Thread.start = noting


def _breakable(call, order):
    def obeying(*arguments, **options):
        with suppress(FileNotFoundError):
            while order.read_text() == "hang":
                time.sleep(0.02)
            if order.read_text() == "fail":
                order.unlink()
                raise MemoryError("MRN-123")
        return call(*arguments, **options)

    return obeying


def check_certificates_as_python_3_13():
    usual = ssl.create_default_context

    def strict(*arguments, **options):
        context = usual(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    ssl.create_default_context = strict


def hold_refill(bed_name, release):
    """That bed's refill goes on until the file `release` exists, and is announced without the usual wait."""
    read_again, bed._LONG_REFILL_SECONDS = _Refill._read_again, 0.0

    def slowly(refill):
        while refill.bed.name == bed_name and not release.exists():
            time.sleep(0.005)
            yield True
        yield from read_again(refill)

    _Refill._read_again = slowly
