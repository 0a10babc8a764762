import threading
from collections import defaultdict
from contextlib import closing

import numpy as np
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from simulators.faults import Jittered
from simulators.player import Player
from simulators.scenarios import build
from streams.errors import InputError
from streams.grouping import as_messages
from streams.limits import MAX_BLOCK_SAMPLES, MAX_FRAME_BYTES
from streams.wire import codec
from streams.wire.publisher import Interrupted, Publisher, Undelivered
from streams.wire.sockets import Connection
from streams.wire.subscriber import Subscriber
from tests.blocks import T0, block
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
        with pytest.raises(InputError, match="rate"):
            publisher.send("b", "X", [1], rate=0)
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


@pytest.mark.parametrize(
    ("topic", "heard"), [("samples/", b"samples/b/"), ("samples/b/C4/", b"samples/b/C4/")]
)
def test_channels_share_a_message_unless_a_subscriber_asks_for_one(context, topic, heard):
    with Publisher(ANY, bind=True) as publisher, context.socket(zmq.SUB) as socket:
        socket.subscribe(topic)
        socket.connect(publisher.endpoint)
        publisher.send("b", ["C3", "C4"], [[1, 2], [3, 4]], rate=250)
        frames = socket.recv_multipart()
        with pytest.raises(InputError, match="a row for each of 2"):
            publisher.send("b", ["C3", "C4"], np.zeros((5, 2)), rate=250)
    assert (frames[0], codec.decode(frames)[-1].values.tolist()) == (heard, [3, 4])


@given(st.lists(st.tuples(st.integers(1, 40), st.sampled_from([1, 7, 9000, 70_000])), min_size=1, max_size=3))
def test_however_blocks_are_grouped_each_message_is_allowed_and_each_channel_whole(rounds):
    sent, got = defaultdict(int), defaultdict(int)
    blocks = []
    for channels, count in rounds:
        for name in map(str, range(channels)):
            blocks.append(block(np.arange(count) + sent[name] + int(name), sent[name], channel=name))
            sent[name] += count
    for message in as_messages(blocks):
        for one in codec.decode(codec.encode_blocks(message)):
            assert (one.index, one.values[0]) == (got[one.channel], one.index + int(one.channel))
            got[one.channel] += len(one.values)
    assert got == sent


def test_a_full_spool_never_waits_and_keeps_the_newest_with_their_times_and_patient(context):
    names = [f"E{n}" for n in range(16)]
    with Publisher(ANY, bind=True, spool=True, spool_bytes=100_000) as publisher:
        publisher.send_patient("b", "P1")
        for number in range(300):  # 30 s with no monitor
            publisher.send("b", names, np.full((16, 25), number), rate=250, t=None if number else T0)
        kept = publisher.waiting
        assert (0 < 8 * kept <= 100_000, kept + publisher.dropped) == (True, 16 * 25 * 300)
        with closing(Subscriber(context, None, {publisher.endpoint: None})) as subscriber:
            statement, *got = take(subscriber, 1 + kept // 25)
    assert (statement.patient, got[0].index, got[-1].values[0]) == ("P1", publisher.dropped // 16, 299)
    assert [one.t for one in got] == pytest.approx([T0 + one.values[0] / 10 for one in got], abs=1e-3, rel=0)


def test_a_new_monitor_is_sent_the_last_seconds_again_but_nothing_of_an_earlier_patient(context, tmp_path):
    endpoint = f"ipc://{tmp_path}/in"
    with Publisher(endpoint, spool=True) as publisher:
        with zmq.Context() as first, closing(Subscriber(first, endpoint, {})) as subscriber:
            for patient, value in (("P1", 1), ("P2", 2)):
                publisher.send_patient("b", patient)
                publisher.send("b", "X", [value], rate=1)
            take(subscriber, 4)
        publisher.send("b", "X", [3], rate=1)
        with closing(Subscriber(context, endpoint, {})) as subscriber:
            statement, *got = take(subscriber, 3)
    assert (statement.patient, [one.values[0] for one in got]) == ("P2", [2, 3])


def test_closing_with_samples_that_no_monitor_took_is_an_error():
    publisher = Publisher(ANY, bind=True, spool=True)
    publisher.send("b", "X", [1, 2, 3], rate=1)
    with pytest.raises(Undelivered, match="3 samples"):
        publisher.close(0.1)
    with pytest.raises(InputError, match="closed"):
        publisher.send("b", "X", [4], rate=1)


@pytest.mark.parametrize("bind", [False, True])
@pytest.mark.parametrize("leaves_first", [False, True])
def test_closing_needs_no_receipt_from_a_plain_subscriber(context, bind, leaves_first):
    with context.socket(zmq.SUB) as socket:
        socket.rcvtimeo = 30_000
        socket.subscribe(b"")
        if not bind:
            socket.bind(ANY)
        publisher = Publisher(ANY if bind else socket.last_endpoint.decode(), bind=bind)
        if bind:
            socket.connect(publisher.endpoint)
        while not publisher.wait(0.01):
            socket.poll(0)  # a bound socket subscribes only when it is used
        for value in range(3):
            publisher.send("b", "X", [value], rate=1)
        if not leaves_first:
            publisher.close(30)
        assert [messages(socket.recv_multipart())[0].values[0] for _ in range(3)] == [0, 1, 2]
    publisher.close(30)


def test_a_socket_left_alone_through_a_long_outage_still_connects(context, tmp_path):
    """ZeroMQ's thread stands still once nobody takes its reports of the failed tries."""
    endpoint = f"ipc://{tmp_path}/m"
    with zmq.Context() as own, own.socket(zmq.PUSH) as sending, context.socket(zmq.PULL) as receiving:
        sending.linger, sending.reconnect_ivl, receiving.rcvtimeo = 0, 1, 10_000
        connection = Connection(sending, endpoint)
        try:
            sending.connect(endpoint)
            sending.send(b"kept")
            threading.Event().wait(5)  # the outage: thousands of tries, as in ten minutes at the usual pace
            receiving.bind(endpoint)
            assert receiving.recv() == b"kept"
        finally:
            connection.take()
            connection.close()


def test_a_simulators_channels_share_their_messages(context):
    with Publisher(ANY, bind=True) as publisher, context.socket(zmq.SUB) as socket:
        socket.subscribe("samples/")
        socket.connect(publisher.endpoint)
        Player(build("eeg-64", duration=1, channels=8), Jittered(publisher, 0.1), name="", speed=None).run()
        assert len(codec.decode(socket.recv_multipart())) == 8
