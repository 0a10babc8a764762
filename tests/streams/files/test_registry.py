import subprocess
import sys

import numpy as np

from streams.files import Reader, find_recordings, read, register
from streams.files.formats import READERS, file_patterns
from streams.files.parsed import Parsed, Piece, RawChannel


def parse_toy(path, options):
    values = np.frombuffer(path.read_bytes()[4:], np.uint8).astype(float)
    channel = RawChannel(label="ABP", unit="mmHg", rate=125, pieces=lambda *_: iter([Piece(0.0, values)]))
    return Parsed(format="Toy", channels=[channel])


def test_one_registration_makes_a_format_known_everywhere(tmp_path):
    for name in ("a.toy", "b.bin"):
        (tmp_path / name).write_bytes(b"TOY1\x50\x60")
    register(Reader(name="Toy", opener=parse_toy, suffixes=(".toy",), recognises=lambda f: b"TOY1" in f.head))
    try:
        assert find_recordings([tmp_path]) == [tmp_path / "a.toy"]
        assert "*.toy" in file_patterns()
        (channel,) = read(tmp_path / "b.bin")
    finally:
        del READERS["Toy"]
    assert (channel.kind, list(channel.values)) == ("abp", [80, 96])


def test_the_registry_loads_no_numerical_library():
    code = "import sys, streams.files.finding; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
