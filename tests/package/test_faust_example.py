import json
import os
import sys
from pathlib import Path

from tests.support.local_run import CROSSED, MISSION, frames, warming
from tests.support.services.kafka import produce, read_topic
from tests.support.services.processes import running, wait_for

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_engine_warns_from_a_users_own_faust_agent(broker, cluster, tmp_path):
    assert len((EXAMPLES / "faust_agent.py").read_text().splitlines()) <= 30
    (tmp_path / "mission.toml").write_text(MISSION)
    env = os.environ | {"KAFKA": f"kafka://{broker.address}", "PYTHONPATH": str(EXAMPLES)}
    command = [
        sys.executable,
        "-m",
        "faust",
        "-A",
        "faust_agent",
        "worker",
        "--without-web",
        "-l",
        "info",
    ]
    sent = [json.dumps(each).encode() for each in frames("sat", range(CROSSED), temp=warming)]
    produce(cluster, sent, "my-telemetry", key=b"sat")
    with running(command, tmp_path / "log", cwd=tmp_path, env=env):

        def raised():
            alerts = [json.loads(record.value) for record in read_topic(cluster, "my-alerts")]
            kinds = [alert["kind"] for alert in alerts if alert["state"] == "raised"]
            return "limit" in kinds and kinds

        assert wait_for(raised, "the alarm")[-2:] == ["predicted_crossing", "limit"]
