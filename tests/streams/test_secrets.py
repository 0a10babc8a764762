import pytest

from streams.errors import InputError
from streams.secrets import MAX_SECRET_BYTES, read_secret


def test_a_secret_comes_from_a_variable_or_a_file(monkeypatch, tmp_path):
    monkeypatch.setenv("TOKEN", " abc\n")
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbfdef\r\n")
    assert read_secret("the token", env="TOKEN") == "abc"
    assert read_secret("the token", file=tmp_path / "token") == "def"
    assert read_secret("the token") is None


@pytest.mark.parametrize(
    "content",
    [b"", b"hunter2\nmore", b"hunter2\xff", b"hunter2" * MAX_SECRET_BYTES],
    ids=lambda c: repr(c[:12]),
)
def test_a_bad_file_is_named_but_not_quoted(tmp_path, content):
    (tmp_path / "token").write_bytes(content)
    with pytest.raises(InputError, match=r"the file .*token") as refusal:
        read_secret("the token", file=tmp_path / "token")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"env": "FRACMON_NO_SUCH_VARIABLE"}, "FRACMON_NO_SUCH_VARIABLE is not set"),
        ({"env": "a+b/c="}, "not its value"),
        ({"file": "no-such-file"}, "cannot read the token"),
        ({"env": "A", "file": "b"}, "keep one"),
    ],
)
def test_a_bad_source_is_explained(source, message):
    with pytest.raises(InputError, match=message):
        read_secret("the token", **source)
