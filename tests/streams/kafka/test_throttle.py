"""A replay at full speed keeps pace with the workers."""

from monitor.mission import parse_mission
from streams.kafka.throttle import LARGEST_PORTION
from streams.messages import Frame, decode
from tests.support.scenario import await_alerts, by_channel, published, send, undisturbed
from tests.support.services.kafka import read_topic
from tests.support.services.processes import FOREWARN, running
from tests.support.training import MISSION_TEXT, frozen_trainer, learnable


def test_a_replay_waits_for_its_training_and_live_alarms_do_not(cluster, workers, tmp_path):
    def sent():
        messages = (decode(r.value) for r in read_topic(cluster, cluster.topics.telemetry))
        return sum(len(m.values) for m in messages if isinstance(m, Frame))

    spare = [f"spare_{number}" for number in range(40)]
    rows = [(f.time, *f.values.values(), *[1] * len(spare)) for f in learnable("old")]
    lines = [("time", *learnable("old")[0].values, *spare), *rows]
    archive = tmp_path / "archive.csv"
    archive.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    command = [FOREWARN, "replay", archive, "--source", "old"]
    command += ["--kafka", cluster.address, "--prefix", cluster.prefix]

    worker = workers.start(cluster, MISSION_TEXT).ready()
    with running(command, tmp_path / "replay.log") as replay:
        with frozen_trainer(worker.process):
            send(cluster, [Frame("live", 0.0, {"probe": 2.0})])
            worker.until(lambda: published(cluster), "the live alarm")
            taken = sum(worker.metric("forewarn_checkpoint_seconds_count"))
            worker.until(
                lambda: sum(worker.metric("forewarn_checkpoint_seconds_count")) > taken + 3,
                "time enough to send the whole archive",
            )
            assert (sent() < LARGEST_PORTION, replay.poll()) == (True, None)
            assert worker.status("/healthz") == 200
        assert replay.wait(240) == 0, (tmp_path / "replay.log").read_text()
    assert sent() > 2 * LARGEST_PORTION
    expected = undisturbed(cluster, parse_mission(MISSION_TEXT))
    assert {event["kind"] for event in expected} == {"limit", "drift", "outlier"}
    assert by_channel(await_alerts(cluster, expected)) == by_channel(expected)
