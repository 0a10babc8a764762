from typer.testing import CliRunner

from fracmon.cli import app
from streams.errors import InputError
from tests.monitor.alerts.delivery.receivers import HttpReceiver, MllpReceiver


def alerts_test(*arguments):
    return CliRunner().invoke(app, ["alerts", "test", *map(str, arguments)])


def test_each_sink_gets_a_marked_alert_and_its_answer_is_printed(tmp_path):
    config = tmp_path / "config.toml"
    with HttpReceiver() as webhook, HttpReceiver() as fhir, MllpReceiver(opened=False) as hl7:
        config.write_text(
            f'sink = [{{type = "webhook", url = "{webhook.url}"}}, {{type = "fhir", url = "{fhir.url}"}},'
            f'{{type = "hl7", port = {hl7.port}}}]'
        )
        webhook.answer = (202, "thanks", {})
        failed = alerts_test(config)
        hl7.open()
        passed = alerts_test("--config", config)
    assert (failed.exit_code, passed.exit_code) == (1, 0)
    assert "delivered, HTTP 202: thanks" in failed.output
    assert failed.output.splitlines()[-1].startswith("hl7:") and failed.output.count("FAILED") == 1
    assert passed.output.count("delivered, ACK AA") == 2
    assert [one.json["data"]["test"] for one in webhook.received] == [True] * 4
    assert all(b"HTEST" in one.body and b"[TEST]" in one.body for one in fhir.received)


def test_with_no_sink_it_says_what_to_do(tmp_path):
    (tmp_path / "empty.toml").touch()
    for arguments, remedy in (([], "CONFIG.toml"), ([tmp_path / "empty.toml"], "[[sink]]")):
        error = alerts_test(*arguments).exception
        assert isinstance(error, InputError) and remedy in str(error)
