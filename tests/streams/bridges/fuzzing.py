"""Damage sound HL7 at random. Each frame must be answered, and the next sound message must be taken.

A long run: python -m tests.streams.bridges.fuzzing FIRST_SEED COUNT
"""

import logging
import random
import re
import sys

import hl7

from tests.streams.bridges.making import Gateway, at, framed, oru, value, wave
from tests.streams.files.fuzzing import damaged

TOKENS = ["", "^", "~", "&", '""', "\\.sp999999999\\", "\\F\\", "1e308", "-1", "0", "nan", "NA", "NM", "X"]
TOKENS += ["000101010000", "99991231235959+9999", "x" * 300, "\rPID|", "\rPV1", "\rOBR", "\rOBX", "\rMSH"]
SAMPLES = [
    oru(wave("1^2^32767^4") + value("MDC_PRESS_BLD_ART_ABP_DIA", 70), at(0)),
    oru(wave("1^2") + wave("3^4", sub="1.1.2.150036") + value("MDC_PRESS_BLD_NONINV_SYS", 120, at(3))),
    oru(wave("1^2^3^4^5")[:1], f"{at(0)}|{at(0.5)}") + "PID|||B\rPV1||I|4\r" + "\r".join(wave("7")),
]


def try_seed(seed):
    """Whether all that was damaged was still taken."""
    chance, gateway = random.Random(seed), Gateway()
    text, acks = chance.choice(SAMPLES), []
    logging.disable()
    try:
        gateway.send(text)
        for _ in range(2):
            fields = re.split(r"([|\r])", text)
            fields[chance.randrange(len(fields))] = chance.choice(TOKENS)
            data = chance.choice([framed("".join(fields)), damaged(framed(text), chance)])
            size = chance.choice([7, 10**6])
            acks += [ack for i in range(0, len(data), size) for ack in gateway.feed(data[i : i + size])]
        *late, last = gateway.feed(framed(oru(wave("8^6"), at(9), bed="other", id="sound")))
    finally:
        logging.disable(logging.NOTSET)
    assert b"MSA|AA|sound" in last, seed
    assert (gateway.blocks[-1].bed, gateway.blocks[-1].values.tolist()) == ("other", [4, 3]), seed
    codes = {str(hl7.parse(ack[1:-2], "latin-1").segment("MSA")[1]) for ack in acks + late}
    assert codes <= {"AA", "AE", "AR"}, seed
    return codes == {"AA"}


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    print(sum(map(try_seed, range(first, first + count))), "of", count, "were taken")
