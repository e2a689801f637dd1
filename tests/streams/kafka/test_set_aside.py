import json

from tests.support.failing import POISON, poisoned_environment
from tests.support.services.kafka import produce, read_topic

MISSION = "[defaults]\ncadence = '10s'\nstale_after = '1d'\nlimits = { warning_high = 5 }"


def frame(step, **values):
    message = {"source": "sat", "time": 1_700_000_000 + 10 * step, "values": values}
    return json.dumps(message, ensure_ascii=False).encode()


def test_records_that_fail_are_set_aside_with_their_offsets_across_a_kill(
    cluster, workers, tmp_path
):
    def start(*options):
        environment = poisoned_environment(tmp_path)
        return workers.start(cluster, MISSION, "--partitions", 1, *options, environment=environment)

    def held(topic, *keys):
        bodies = (json.loads(record.value) for record in read_topic(cluster, topic))
        return [tuple(body[key] for key in keys) for body in bodies]

    def alarms():
        return held(cluster.topics.alerts, "channel", "state")

    worker = start().ready()
    produce(cluster, [frame(0, early=9.0, bad=0.0, late=0.0)])
    worker.until(lambda: alarms() and sum(worker.metric("forewarn_checkpoint_seconds_count")), "it")
    worker.terminate()

    worker = start("--checkpoint-every", "1h").ready()  # so its successor meets the failure too
    produce(cluster, [frame(1, early=9.0, second=9.0)])
    worker.until(lambda: len(alarms()) == 2, "an alarm after the checkpoint")
    grows = frame(2, **{f"text{number}": "\x7f" * 256 for number in range(3400)})
    produce(cluster, [grows, frame(3, bad=POISON, late=9.0)])
    worker.until(lambda: len(alarms()) == 3, "the alarm beside the sample")
    rejections = {
        ("too_large", cluster.topics.telemetry, 2),
        ("set_aside", cluster.topics.telemetry, 3),
    }
    worker.until(lambda: worker.metric("forewarn_rejected_total", reason="set_aside"), "the count")
    assert "telemetry[0] at offset 3: " in worker.log
    worker.until(lambda: len(worker.get("/api/v1/alerts")) == 3, "the view")
    worker.kill()

    worker = start().ready()
    produce(cluster, [frame(4, bad=9.0)])
    worker.until(lambda: len(alarms()) > 3, "the channel's next alarm")
    assert alarms() == [(name, "raised") for name in ("early", "second", "late", "bad")]
    assert set(held(cluster.topics.rejected, "cause", "topic", "offset")) == rejections
    assert sum(worker.metric("forewarn_engine_failures_total")) > 0
