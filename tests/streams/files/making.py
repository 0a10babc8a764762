"""Small files made for the tests."""

import gzip
import struct

import numpy as np

from streams.files import read


def pressure(n, rate=125.0):
    t = np.arange(n) / rate
    return np.round(90 + 20 * np.sin(2 * np.pi * 1.2 * t) + 5 * np.sin(2 * np.pi * 0.23 * t), 2)


def lines(header, *columns, separator=","):
    rows = [separator.join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


def read_text(folder, text, name="table.csv", **options):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read(path, **options)


def noted(contents, words):
    return any(words in note for note in contents.notes)


def edf_bytes(signals, *, records=None, variant="", date="01.02.20", onsets=None, unit="uV", gain=1):
    """An EDF file of one-second records, from (label, digital values by record) pairs."""
    count = len(signals[0][1])
    fields = [(label, unit, len(values[0])) for label, values in signals]
    if onsets:
        fields.append(("EDF Annotations", "", 30))

    def padded(*pairs):
        return b"".join(str(text).encode("latin-1").ljust(width) for text, width in pairs)

    data = padded((0, 8), ("X", 80), ("X", 80), (date, 8), ("10.00.00", 8), (256 * (len(fields) + 1), 8))
    data += padded((variant, 44), (count if records is None else records, 8), (1, 8), (len(fields), 4))
    described = [
        (label, "", unit, -1000 * gain, 1000 * gain, -1000, 1000, "", n, "") for label, unit, n in fields
    ]
    for place, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        data += padded(*((each[place], width) for each in described))
    data = bytearray(data)
    for record in range(count):
        data += b"".join(np.asarray(values[record], "<i2").tobytes() for _, values in signals)
        if onsets:
            data += f"+{onsets[record]}\x14\x14\0".encode().ljust(60, b"\0")
    return bytes(data)


def vital_bytes(records, rate=100.0):
    """A Vital Recorder file with one waveform, ART, in steps of 0.5, from (time, digital values) pairs."""

    def packet(kind, body):
        return struct.pack("<BI", kind, len(body)) + body

    def string(text):
        return struct.pack("<I", len(text)) + text.encode()

    data = b"VITA" + struct.pack("<IHhII", 3, 10, 0, 0, 0)
    track = struct.pack("<HBB", 1, 1, 5) + string("ART") + string("mmHg")
    data += packet(0, track + struct.pack("<ffIfddBI", 0, 200, 0, rate, 0.5, 0.0, 0, 0))
    data += b"".join(
        packet(1, struct.pack("<HdHI", 10, t, 1, len(values)) + np.asarray(values, "<i2").tobytes())
        for t, values in records
    )
    return gzip.compress(data, 1)
