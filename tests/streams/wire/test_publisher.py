import threading
from contextlib import closing

import numpy as np
import pytest
import zmq

from streams.errors import InputError
from streams.limits import MAX_BLOCK_SAMPLES, MAX_FRAME_BYTES
from streams.wire import codec
from streams.wire.publisher import Interrupted, Publisher
from streams.wire.subscriber import Subscriber
from tests.blocks import block
from tests.running import ANY, until


def messages(frames):
    decoded = codec.decode(frames)
    return decoded if isinstance(decoded, list) else [decoded]


@pytest.fixture
def context():
    with zmq.Context() as context:
        yield context


def take(subscriber, count):
    got = []
    until(
        lambda: (
            got.extend(m for frames in subscriber.receive(0.05) for m in messages(frames))
            or len(got) >= count
        ),
        timeout=30,
    )
    return got


def test_a_late_and_slow_monitor_loses_nothing(context):
    publisher = Publisher(ANY, bind=True)
    count, sent = 5000, []

    def send():
        with publisher:
            for index in range(count):
                publisher.send_block(block(np.zeros(1000), 1000 * index))
                sent.append(index)

    sender = threading.Thread(target=send)
    sender.start()
    subscriber = Subscriber(context, None, {publisher.endpoint: None})
    take_later = take(subscriber, 1)
    until(lambda: len(sent) > 1500)  # more than either queue holds, while nothing is read
    got = take_later + take(subscriber, count - len(take_later))
    sender.join()
    subscriber.close()
    assert [one.index for one in got] == list(range(0, 1000 * count, 1000))


def test_send_numbers_times_and_splits_its_blocks(context):
    with Publisher(ANY, bind=True) as publisher:
        subscriber = Subscriber(context, None, {publisher.endpoint: None})
        publisher.send("b", "ABP", [80, None], rate=125, t=100.0, unit="mmHg")
        publisher.send("b", "ABP", np.ones(MAX_BLOCK_SAMPLES + 1, np.int16), rate=125)
    first, second, third = take(subscriber, 3)
    subscriber.close()
    assert (first.kind, second.index, third.index) == ("abp", 2, MAX_BLOCK_SAMPLES + 2)
    assert second.t == pytest.approx(100.016)
    assert np.isnan(first.values[1])


def test_what_the_monitor_would_refuse_is_refused_at_the_sender_and_a_wait_can_be_ended():
    with Publisher(ANY, bind=True) as publisher:
        with pytest.raises(InputError, match="rate"):
            publisher.send("b", "X", [1], rate=1e6)
        with pytest.raises(InputError, match="numbers"):
            publisher.send("b", "X", ["a"], rate=1)
        publisher.interrupt()
        with pytest.raises(Interrupted):
            publisher.send("b", "X", [1], rate=1)
    with pytest.raises(InputError, match="tcp://"):
        Publisher("127.0.0.1:5555")


def test_a_connected_stream_comes_back_after_an_oversized_frame(context):
    with context.socket(zmq.XPUB) as sender:
        sender.linger = 0
        sender.bind(ANY)
        subscriber = Subscriber(context, None, {sender.last_endpoint.decode(): None})
        while sender.recv() != b"\x01samples/":
            pass
        sender.send_multipart([b"samples/b/X/", bytes(MAX_FRAME_BYTES + 1)])

        def heard_again():
            sender.send_multipart(codec.encode_block(block([7])))
            return list(subscriber.receive(0.05))

        with closing(subscriber):
            assert codec.decode(until(heard_again, timeout=30)[0])[0].values.tolist() == [7]
