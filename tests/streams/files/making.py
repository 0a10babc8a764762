"""Small files made for the tests."""

import gzip
import io
import struct

import numpy as np
import scipy.io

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


def vital_bytes(records, rate=100.0, minutes_west=0, wide_track=False):
    """A Vital Recorder file with one waveform, ART, in steps of 0.5, from (time, digital values) pairs."""

    def packet(kind, body):
        return struct.pack("<BI", kind, len(body)) + body

    def string(text):
        return struct.pack("<I", len(text)) + text.encode()

    data = b"VITA" + struct.pack("<IHhII", 3, 10, minutes_west, 0, 0)
    track = struct.pack("<HBB", 1, 1, 5) + string("ART") + string("mmHg")
    data += packet(0, track + struct.pack("<ffIfddBI", 0, 200, 0, rate, 0.5, 0.0, 0, 0))
    if wide_track:
        data += packet(0, struct.pack("<HBB", 2, 2, 7) + string("TICKS") + string(""))
        data += packet(1, struct.pack("<HdHi", 10, records[0][0], 2, 70_000))
    data += b"".join(
        packet(1, struct.pack("<HdHI", 10, t, 1, len(values)) + np.asarray(values, "<i2").tobytes())
        for t, values in records
    )
    return gzip.compress(data, 1)


def matlab_bytes(variables, **how):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **how)
    return file.getvalue()


def labchart_variables():
    """Two blocks ten minutes apart; the second channel is slower, and off in the first."""
    return {
        "data": np.arange(500, dtype=np.int16),
        "datastart": [[1.0, 201], [-1, 401]],
        "dataend": [[200.0, 400], [-1, 500]],
        "titles": ["ABP ", "Flow"],
        "samplerate": [[100.0, 100], [0, 50]],
        "unittext": ["mmHg", "PU  "],
        "unittextmap": [[1.0, 1], [-1, 2]],
        "scaleunits": [[0.5, 0.5], [0, 1]],
        "scaleoffset": [[10.0, 10], [0, 0]],
        "blocktimes": [739_252.5, 739_252.5 + 600 / 86_400],
        "tickrate": [100.0, 100],
        "comtext": ["drug"],
        "com": [[-1.0, 2, 150, 1, 1]],
    }


def labchart_text(values, comments=None, day=45_730.5, interval=0.01):
    header = (
        f"Interval=\t{interval} s\nExcelDateTime=\t{day:.16e}\t14/03/2025 12:00:00\n"
        "TimeFormat=\tStartOfBlock\n"
        "DateFormat=\t\nChannelTitle=\tABP\tECG\nRange=\t10.000 V\t2.000 mV\nUnitName=\tmmHg\t*\n"
        "TopValue=\t250.0\t*\nBottomValue=\t-10.0\t*\n"
    )
    ends = {row: f"\t#* {text} " for row, text in (comments or {}).items()}
    return header + "".join(f"{n * interval:g}\t{v}\t{-v}{ends.get(n, '')}\n" for n, v in enumerate(values))


def acqknowledge_text(values, times=True, counted="{}"):
    header = "rat.acq\nRecording on: 2025-02-21 11:05:38.634\n4 msec/sample\n2 channels\n"
    header += "ABP\nmmHg\nECG (.05 - 150 Hz)\nmV\n"
    count = counted.format(len(values))
    rows = [
        ("min", "CH1", "CH2"),
        ("", count, count),
        *((f"{n / 15_000:.4g}", v, -v) for n, v in enumerate(values)),
    ]
    return header + "".join("".join(f"{cell}\t" for cell in row[not times :]) + "\n" for row in rows)


def openbci_text(places, burst=120):
    """The samples at `places` of 250 Hz, stamped as they arrive in bursts; each one's value is its place."""
    arrived = (places // burst + 1) * burst / 250 + places % burst * 0.0004
    stamps = [f"10:00:{t:06.3f}" for t in arrived]
    title = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n"
    title += "%First Column = SampleIndex\n%Last Column = Timestamp \n"
    return title + lines("", places % 256, places + 0.25, stamps, separator=", ")


def polar_text(intervals, interval=238):
    return (
        f"[Params]\nVersion=106\nDate=20080208\nStartTime=08:50:31.0\nInterval={interval}\n\n"
        "[IntTimes]\n00:00:05.6\t83\t38\n0\t0\t0\n\n[IntNotes]\n1\tuphill\n\n" + lines("[HRData]", intervals)
    )


def brainvision_files(digital):
    """100 Hz, paused for a minute after 100 samples; `digital` has a column for each of two channels."""
    common = "\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0{common}MarkerFile=a.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n[Binary Infos]\n"
        "BinaryFormat=INT_16\n[Channel Infos]\nCh1=Cz,,0.5,µV\nCh2=ABP,,0.1,mmHg\n"
    )
    markers = (
        f"Brain Vision Data Exchange Marker File, Version 1.0{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20240301100000000000\nMk2=New Segment,,101,1,0,20240301100101000000\n"
        "Mk3=Comment,eyes closed,151,1,0\n"
    )
    return {
        "a.vhdr": header.encode(),
        "a.vmrk": markers.encode(),
        "a.eeg": np.asarray(digital, "<i2").tobytes(),
    }


def eeglab_variables(values, trials=1):
    """100 Hz, with 2 s cut out after 100 samples."""
    marks = [("boundary", 100.5, 200.0), ("tone", 151.0, 0.0)]
    dataset = {
        "data": values,
        "nbchan": 2.0,
        "pnts": float(values.shape[1]),
        "trials": float(trials),
        "srate": 100.0,
    }
    dataset["chanlocs"] = np.array([("Cz",), ("Pz",)], [("labels", object)])
    dataset["event"] = np.array(marks, [("type", object), ("latency", object), ("duration", object)])
    return {"EEG": dataset | {"xmin": 0.0, "xmax": 1.0}}


def xdf_bytes(stamps, values, marks=()):
    """An EEG stream of two channels at a nominal 100 Hz, and a stream of markers."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    def header(number, name, count, rate, form, more=""):
        xml = (
            f"<info><name>{name}</name><type>{name}</type><channel_count>{count}</channel_count><nominal_srate>"
            f"{rate}</nominal_srate><channel_format>{form}</channel_format>{more}</info>"
        )
        return chunk(2, struct.pack("<I", number) + xml.encode())

    def samples(number, rows):
        return chunk(
            3,
            struct.pack("<IBI", number, 4, len(rows))
            + b"".join(struct.pack("<Bd", 8, t) + row for t, row in rows),
        )

    described = "".join(f"<channel><label>{n}</label><unit>microvolts</unit></channel>" for n in ("C3", "C4"))
    return (
        b"XDF:"
        + chunk(1, b"<info><version>1.0</version><datetime>2024-03-01T10:00:00+0100</datetime></info>")
        + header(1, "EEG", 2, 100, "float32", f"<desc><channels>{described}</channels></desc>")
        + header(2, "Markers", 1, 0, "string")
        + samples(1, [(t, struct.pack("<2f", *row)) for t, row in zip(stamps, values, strict=True)])
        + samples(2, [(t, bytes([1, len(text)]) + text.encode()) for t, text in marks])
    )
