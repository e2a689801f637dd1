"""Passes on real Kafka, with a worker killed: one alert a silence, priority, and the history."""

import json
import time

from redis import Redis

from streams.messages import Frame
from tests.support.alert_events import webhook_table
from tests.support.kafka_rig import send
from tests.support.outages import START, names
from tests.support.services.kafka import read_topic

CHANNELS = names(200)
MISSION = """
[defaults]
cadence = "1s"
stale_after = "3s"
limits = { warning_high = 30, critical_high = 40, conformance = 1 }
"""


def frame(second, value=20.0, **others):
    return Frame("sat", START + second, dict.fromkeys(CHANNELS, value) | others)


def test_a_night_of_passes_with_a_kill(cluster, workers, receiver, alertmanager, redis_url):
    def silences():
        events = [json.loads(record.value) for record in read_topic(cluster, cluster.topics.alerts)]
        return [event for event in events if event["kind"] == "stale"]

    def start():
        endpoints = ("--alertmanager", alertmanager.url)
        return workers.start(cluster, MISSION + webhook_table("pager", receiver.url), *endpoints)

    receiver.status = 503
    one, other = start(), start()
    for worker in (one, other):
        worker.until(
            lambda w=worker: (
                0 < len(w.metric("forewarn_consumer_lag", topic=cluster.topics.inputs)) < 3
            ),
            "a share",
        )
    send(cluster, [frame(0), frame(1, 35.0), frame(2), frame(3, ch123=45.0), frame(4)])
    [silence] = other.until(
        lambda: [a for a in other.get("/api/v1/alerts?channel=ch042") if a["kind"] == "stale"],
        "the silence",
    )
    assert (silence["channel"], silence["evidence"]["channels"]) == ("*", CHANNELS)
    [firing] = other.until(lambda: alertmanager.firing(kind="stale"), "Alertmanager")
    assert firing["annotations"]["summary"] == "200 channels of sat: stale"
    one.until(
        lambda: sum(one.metric("forewarn_stale") + other.metric("forewarn_stale")) == 200,
        "every metric",
    )

    # The judge's worker dies as the next pass ends, before anything has gone stale.
    is_judge = one.metric("forewarn_consumer_lag", topic=cluster.topics.inputs, partition="0")
    dying, left = (one, other) if is_judge else (other, one)
    send(cluster, [frame(6000)])
    time.sleep(1)
    dying.kill()
    left.until(lambda: len(silences()) >= 3, "the second silence")
    receiver.status = 204
    logged = [json.loads(record.value) for record in read_topic(cluster, cluster.topics.alerts)]
    left.until(lambda: len(set(receiver.ids)) == len(logged), "the backlog")
    assert [(e["state"], e["channel"], e["evidence"]["count"]) for e in silences()] == [
        ("raised", "*", 200),
        ("cleared", "*", 200),
        ("raised", "*", 200),
    ]
    assert [(e["level"], e["state"]) for e in receiver.events[:2]] == [
        ("critical", "raised"),
        ("critical", "cleared"),
    ]
    assert len(receiver.ids) == len(logged) > 400
    assert [alert["id"] for alert in left.get("/api/v1/alerts")] == [silences()[-1]["id"]]
    left.until(lambda: len(alertmanager.firing()) == 1, "Alertmanager to resolve the rest")
    left.terminate()

    with Redis.from_url(redis_url) as view:
        view.flushall()
    fresh = start().ready()
    ids = {event["id"] for event in logged}
    fresh.until(lambda: {e["id"] for e in fresh.get("/api/v1/events")} == ids, "the history")
    assert len(fresh.get("/api/v1/events?kind=limit&level=critical&channel=ch123")) == 2
    assert fresh.get("/api/v1/summary")["by_level"]["critical"] == 1
    assert len(receiver.ids) == len(logged)
    assert "CRITICAL forewarn: sat: critical limit raised" in one.log + other.log
