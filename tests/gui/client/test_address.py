import pytest

from gui.client.address import addresses
from streams.errors import InputError


def test_the_ways_to_write_one_monitor_are_one_address():
    written = ["localhost:9", "http://localhost:9/", "http://localhost:9/api/v1/"]
    assert [address.url for address in addresses(written)] == ["http://localhost:9"]


@pytest.mark.parametrize("url", ["tcp://localhost:5555", "http://", "localhost:port", "a b", "http://[::1"])
def test_what_is_no_address_is_refused_with_an_example(url):
    with pytest.raises(InputError, match="like http://"):
        addresses([url])


def test_a_password_in_the_address_is_refused_without_repeating_it():
    with pytest.raises(InputError, match="--token-file") as refusal:
        addresses(["http://user:secret@localhost:9"])
    assert "secret" not in str(refusal.value)
