"""Keys, tokens and broken connections, against a real `fracmon run`."""

import socket
import threading
from contextlib import suppress

import pytest
import zmq

from streams.store import Recording, list_stays
from streams.wire import codec
from streams.wire.curve import Curve, make_keys
from streams.wire.publisher import Publisher
from tests.blocks import block
from tests.forking import Forked
from tests.running import ANY, PATIENCE, Client, until

pytestmark = pytest.mark.xdist_group("connections")

TOKENS = {"FRACMON_TOKEN": "o" * 20, "FRACMON_READ_TOKEN": "r" * 20, "ANNA": "a" * 20}
CONFIG = """
[access]
key = '{0}/monitor.key_secret'
allowed_keys = '{0}/allowed'
read_only_keys = '{0}/readers'
server_keys = {{ "{1}" = '{0}/device.key' }}
user = [{{ name = "anna", token_env = "ANNA" }}]
"""


class Relay:
    """Passes TCP on, until `freeze` leaves its present connections open but dead."""

    def __init__(self, endpoint):
        self._target = ("127.0.0.1", int(endpoint.rpartition(":")[2]))
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.endpoint = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}"
        self._open, self._frozen = [self._listener], []
        threading.Thread(target=self._accept, daemon=True).start()

    def freeze(self):
        self._frozen = list(self._open)

    def close(self):
        for one in self._open:
            with one, suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = [self._listener.accept()[0], socket.create_connection(self._target)]
                self._open += ends
                for pair in (ends, ends[::-1]):
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, source, target):
        with suppress(OSError):
            while (data := source.recv(1 << 16)) and source not in self._frozen:
                target.sendall(data)


@pytest.fixture(scope="module")
def monitor(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for place, name in (
        (".", "monitor"),
        (".", "device"),
        (".", "stranger"),
        ("allowed", "pump"),
        ("readers", "wall"),
    ):
        make_keys(folder / place, name)
    guarded = f"ipc://{folder}/device"
    with Publisher(ANY, bind=True) as behind_relay:
        relay = Relay(behind_relay.endpoint)
        (folder / "monitor.toml").write_text(CONFIG.format(folder, guarded))
        places = ["--data", folder / "data", "--connect", relay.endpoint, "--connect", guarded]
        places += ["--bind", f"ipc://{folder}/in"]
        with Forked(folder / "monitor.toml", *places, env=TOKENS, token=TOKENS["FRACMON_TOKEN"]) as monitor:
            monitor.folder, monitor.relay, monitor.behind_relay, monitor.guarded = (
                folder,
                relay,
                behind_relay,
                guarded,
            )
            monitor.keys = lambda name, peer="monitor": Curve.load(
                folder / f"{name}.key_secret", folder / f"{peer}.key"
            )
            behind_relay.send("relayed", "X", [1], rate=100)
            until(lambda: monitor.channels("relayed"))
            relay.freeze()
            yield monitor
        relay.close()


def refusal(monitor, words):
    return until(lambda: [f for f in monitor.get("status")["faults"] if words in f["detail"]])[0]


def test_a_read_only_token_may_look_and_every_change_records_who_made_it(monitor):
    reader, anna = (Client(monitor.url, TOKENS[name]) for name in ("FRACMON_READ_TOKEN", "ANNA"))
    with Publisher(monitor.endpoint, curve=monitor.keys("allowed/pump")) as publisher:
        publisher.send("b", "X", [1, 2], rate=100)
    until(lambda: reader.get("series")["series"] and monitor.channels("b"))
    assert (reader.get("status")["read_only"], anna.get("status")["read_only"]) == (True, False)
    paths = reader.get("openapi.json")["paths"]
    posts = [path.replace("{id}", "x") for path, methods in paths.items() if set(methods) != {"get"}]
    assert len(posts) > 5
    assert {reader.request(path, {"bed": "b"})[0] for path in posts} == {403}
    until(lambda: monitor.get("series", bed="b")["series"])
    anna.post("limits", bed="b", series="X", index="katz", above=2)
    monitor.post("new-patient", bed="b")

    def actors():
        stay = next(stay for stay in list_stays(monitor.folder / "data") if stay.bed == "b")
        with Recording(stay.path) as recording:
            return {(change.kind, change.by) for change in recording.changes()}

    until(lambda: actors() >= {("limit", "anna at 127.0.0.1"), ("finished", "operator at 127.0.0.1")})


def test_a_read_only_key_may_subscribe_but_not_send_and_a_refused_key_is_named(monitor):
    with zmq.Context() as context:
        for name, words in (
            ("readers/wall", "wall.key"),
            ("stranger", monitor.keys("stranger").public.decode()),
        ):
            with context.socket(zmq.PUB) as sending:
                sending.linger = 0
                monitor.keys(name).secure(sending, bind=False)
                sending.connect(monitor.endpoint)
                assert refusal(monitor, words)["rule"] == "refused-key"
                sending.send_multipart(codec.encode_block(block([1], bed="refused")))
        with context.socket(zmq.SUB) as listening:
            listening.linger, listening.rcvtimeo = 0, PATIENCE * 1000
            monitor.keys("readers/wall").secure(listening, bind=False)
            listening.subscribe("heartbeat/")
            listening.connect(monitor.publish)
            assert listening.recv_multipart()[0] == b"heartbeat/"
    until(lambda: monitor.alerts("refused-key") and "refused-key" in monitor.log())
    assert monitor.bed("refused") is None


def test_a_monitor_that_a_sender_refused_says_so_and_gets_in_later(monitor):
    with Publisher(monitor.guarded, bind=True, curve=monitor.keys("device", "stranger")):
        refusal(monitor, f"{monitor.guarded} refused our key")
    with Publisher(monitor.guarded, bind=True, curve=monitor.keys("device")) as publisher:
        publisher.send("let-in", "X", [1], rate=100)
        until(lambda: monitor.channels("let-in"))


def test_an_ipc_address_in_use_is_refused_and_so_is_a_file(monitor, tmp_path):
    (tmp_path / "notes").write_text("precious")
    for endpoint, words in ((monitor.endpoint, "in use"), (f"ipc://{tmp_path}/notes", "no socket")):
        with pytest.raises(ChildProcessError, match=f"exit code 2.*{words}"):
            Forked("--data", tmp_path / "data", "--bind", endpoint)
    assert (tmp_path / "notes").read_text() == "precious"
    with Publisher(monitor.endpoint, curve=monitor.keys("allowed/pump")) as publisher:
        publisher.send("still", "X", [1], rate=100)
    until(lambda: monitor.channels("still"))


def test_a_frozen_relay_is_given_up_for_a_new_connection(monitor):
    def comes_through():
        monitor.behind_relay.send("relayed", "X", [1], rate=100)
        threading.Event().wait(0.1)
        return monitor.channels("relayed")["X"]["received"] > 1

    until(comes_through)
