import pytest

from monitor.alerts.delivery.sinks.base import named_sinks
from monitor.service.config import parse_config
from streams.errors import InputError

RULE = '[[rule]]\nname = "r"\nindex = "hurst"\n'
HOOK = '[[sink]]\ntype = "webhook"\n'
URL = 'url = "http://127.0.0.1:9000/alerts"\n'


def test_the_usual_entries_are_read():
    config = parse_config(
        RULE + 'series = "EEG*"\nabove = 1\nfor = "10 s"\n' + 2 * (HOOK + URL) + '[[sink]]\ntype = "hl7"'
    )
    assert (config.rule[0].above, config.rule[0].hold) == (1.0, "10 s")
    assert list(named_sinks(config.sink)) == ["webhook", "webhook-2", "hl7"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RULE.replace("hurst", "hurts") + "above = 1", "did you mean 'hurst'"),
        (RULE, "either `above`"),
        (RULE + "above = 1\nshift = 0.2", "either `above`"),
        (RULE + "above = 0.5\nbelow = 0.7", "every value would alert"),
        (RULE + "above = nan", "finite"),
        (RULE + "shift = -0.2", "positive"),
        (RULE + "shift = 0.2\nhysteresis = 0.2", "could not end"),
        (RULE + "shift = 0.2\nmin_shift = 0.1", "min_shift"),
        (RULE + 'above = 1\ndirection = "above"', "belongs to `shift`"),
        (RULE + 'above = 1\nfor = "soon"', "not a duration"),
        (RULE + "above = 1\nfor = -1", "not a duration"),
        (RULE + 'shift = "own"\nyields_to = "nobody"', "must name another rule"),
        (RULE + "abov = 1", "abov"),
        (2 * (RULE + "above = 1\n"), "two rules"),
        (2 * (HOOK + URL + 'name = "a"\n'), "two sinks"),
        (HOOK, "needs one of"),
        (HOOK + 'url = "ftp://127.0.0.1/"', "must look like"),
        (HOOK + 'url = "http://127.0.0.1:99999/"', "must look like"),
        (HOOK + URL + 'timeout = "0 s"', "timeout"),
        ('[[sink]]\ntype = "hl7"\nhost = "127.0.0.1:2575"', "`port`"),
        ('[[sink]]\ntype = "fhir"\n' + URL + 'indices = ["h"]', "unknown index"),
        ('[[sink]]\ntype = "pager"', "pager"),
    ],
)
def test_a_bad_entry_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_config(text)


@pytest.mark.parametrize(
    "line",
    [
        URL + 'secret = "hunter2"',
        URL + 'token = "hunter2"',
        URL + 'secret_env = "whsec_hunter2"',
        'url = "http://me:hunter2@127.0.0.1/"',
        'url = "http://127.0.0.1/?key=hunter2"',
        'url_env = "http://127.0.0.1/hunter2"',
    ],
)
def test_an_inline_secret_is_refused_without_being_repeated(line):
    with pytest.raises(InputError, match=r"_env|environment") as refusal:
        parse_config(HOOK + line)
    assert "hunter2" not in str(refusal.value)
