"""HL7 messages written by hand, and a bridge's forwarder that keeps what it is sent."""

from streams.bridges.forwarder import Forwarder
from streams.bridges.hl7.beds import Beds
from streams.bridges.hl7.listener import Frames, Listener
from streams.grouping import as_messages
from streams.wire import codec

ABP = "150036^MDC_PRESS_BLD_ART_ABP^MDC"
NOON = 1_772_366_400.0  # 2026-03-01, UTC


class Kept:
    """In place of a Publisher. All goes through the codec, which refuses what a monitor would."""

    problem, fullness, dropped, endpoint = None, 0.0, 0, ""

    def __init__(self):
        self.blocks, self.marks, self.patients = [], [], []

    def send_blocks(self, blocks):
        for message in as_messages(blocks):
            self.blocks += codec.decode(codec.encode_blocks(message))

    def send_mark(self, mark):
        self.marks.append(codec.decode(codec.encode_mark(mark)))

    def send_patient(self, bed, patient):
        self.patients.append(codec.decode(codec.encode_patient(bed, patient)).patient)

    def wait(self, timeout):
        return True

    def values(self, channel):
        return [value for one in self.blocks if one.channel == channel for value in one.values.tolist()]


class Gateway(Kept):
    """The HL7 bridge without its socket."""

    def __init__(self, bed=None, channels=()):
        super().__init__()
        self.forwarder, self._frames = Forwarder(self), Frames()
        self._listener = Listener(Beds(self.forwarder, bed, list(channels), None), self.forwarder)

    def feed(self, data):
        return [self._listener.answer(*frame, "a test")[0] for frame in self._frames.feed(data)]

    def send(self, text):
        (ack,) = self.feed(framed(text))
        return ack.decode()


def framed(text):
    return b"\x0b" + text.encode() + b"\x1c\r"


def at(seconds):
    return f"2026030112{int(seconds // 60):02}{seconds % 60:06.3f}+0000"


def wave(samples, name=ABP, sub="1.1.1.150036", rate=10):
    return [
        f"OBX|1|NA|{name}|{sub}|{samples}|262656^MDC_DIM_DIMLESS^MDC",
        f"OBX|2|NM|0^MDC_ATTR_SAMP_RATE^MDC|{sub}.1|{rate}|264608^MDC_DIM_PER_SEC^MDC",
        f"OBX|3|NM|0^MDC_ATTR_NU_MSMT_RES^MDC|{sub}.2|0.5|266016^MDC_DIM_MMHG^MDC",
        f"OBX|4|NM|0^MDC_EVT_INOP^MDC|{sub}.3|32767",
    ]


def value(name, number, time=""):
    return [f"OBX|9|NM|0^{name}^MDC|1.2.3.4|{number}|266016^MDC_DIM_MMHG^MDC|||||R|||{time}"]


def oru(results, time="", patient="MRN7", bed="ICU^3^1", id="m1", kind="ORU^R01^ORU_R01"):
    head = [f"MSH|^~\\&|MON|WARD|||{at(0)}||{kind}|{id}|P|2.6", f"PID|||{patient}^^^H^PI||Doe^Jo"]
    return "\r".join([*head, f"PV1||I|{bed}", f"OBR|1|||WAVEFORM|||{time}", *results]) + "\r"
