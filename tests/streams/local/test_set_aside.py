import os

import pytest

from tests.support.failing import POISON, poisoned_environment
from tests.support.local_run import frames, run


def raised(server):
    return sorted(
        (a["channel"], a["level"], a["alert"]) for a in server.get("alerts", source="sat")
    )


@pytest.mark.parametrize("is_kept", [True, False], ids=["with data", "without"])
def test_a_sample_that_fails_is_named_in_the_reply_and_its_neighbours_alarm(tmp_path, is_kept):
    options = ["--data", tmp_path / "data"] if is_kept else []
    environment = os.environ | poisoned_environment(tmp_path)
    with run(tmp_path, *options, env=environment) as server:
        server.send(frames("sat", range(5), early=35.0, bad=0.0, late=0.0))
        [first] = server.alert("sat", "limit", channel="early") and raised(server)
        body = [{}, *frames("sat", [5], early=35.0, bad=0.0, late=0.0)]
        reply = server.post("telemetry", body + frames("sat", [6], bad=POISON, late=35.0)).json
        rejection = reply["rejections"][1]
        assert (reply["accepted"], rejection["message"], rejection["cause"]) == (1, 3, "set_aside")
        assert rejection["reason"] in server.log.read_text()
        server.alert("sat", "limit", channel="late")
        before = raised(server)
        assert [alert[0] for alert in before] == ["early", "late"]
        assert before[0] == first
        metrics = server.request("GET", "/metrics").body.decode()
        assert 'forewarn_rejected_total{reason="set_aside"} 1' in metrics
        assert "forewarn_engine_failures_total 0" not in metrics
        server.process.kill()
    if is_kept:
        with run(tmp_path, *options, env=environment) as server:
            assert raised(server) == before
            server.send(frames("sat", [7], bad=35.0))
            server.alert("sat", "limit", channel="bad")
