"""How a sender learns that the monitor has taken all that it sent. docs/reference/wire.md describes it.

A SUB socket can send nothing but subscriptions, so the answer is one.
"""

from streams.wire.sockets import Socket

RECEIPT = b"receipt/"  # a monitor that answers subscribes to just this
_LONGEST_TOPIC = 64


def answer(socket: Socket, topic: bytes) -> None:
    if len(RECEIPT) < len(topic) <= _LONGEST_TOPIC:
        socket.subscribe(topic)
        socket.unsubscribe(topic)
