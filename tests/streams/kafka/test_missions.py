"""Which mission is in force as workers come and go, and what a reload says."""

import json
from urllib.error import HTTPError

import pytest

from streams.kafka.routing import partition_of
from streams.messages import Frame
from tests.support.scenario import START, published, send

LOOSE = "defaults = { cadence = 10, stale_after = '1d', limits = { critical_high = 100 } }\n"
TIGHT = LOOSE.replace("100", "10")
SUMMED = TIGHT + "[channels.total]\nsum = ['a', 'b']\n[groups.pair]\nchannels = ['a', 'b']"
SOURCES = sorted(f"sat-{number}" for number in range(11))


def alarms(worker):
    return sorted((a["source"], a["channel"]) for a in worker.get("/api/v1/alerts"))


def test_only_a_worker_that_joins_others_leaves_a_replaced_file_aside(cluster, workers):
    assert {partition_of(source, 3) for source in SOURCES} == {0, 1, 2}
    first = workers.start(cluster, LOOSE).ready()
    send(cluster, [Frame(source, START, {"a": 50.0, "b": 1.0}) for source in SOURCES])
    second = workers.start(cluster, TIGHT).ready()  # as in a rolling update
    send(cluster, [Frame(source, START + 10, {"a": 50.0, "b": 1.0}) for source in SOURCES])
    second.until(lambda: alarms(second) == [(source, "a") for source in SOURCES], "the new limit")
    assert "is in force, in place of" in first.log + second.log

    first.kill()
    restarted = workers.start(cluster, LOOSE).ready()
    restarted.until(lambda: "has already been replaced" in restarted.log, "it to say so")
    assert restarted.metric("forewarn_mission_file_replaced") == [1]
    assert second.metric("forewarn_mission_file_replaced") == [0]
    assert {event["state"] for event in published(cluster)} == {"raised"}

    restarted.mission_file.write_text(SUMMED)
    reply = restarted.post("/api/v1/reload", {})
    assert (reply["status"], reply["pending_partitions"]) == ("reloaded", [])
    assert restarted.metric("forewarn_mission_file_replaced") == [0]
    send(cluster, [Frame(source, START + 20, {"a": 50.0, "b": 1.0}) for source in SOURCES])
    both = [(source, name) for source in SOURCES for name in ("a", "total")]
    second.until(lambda: alarms(second) == both, "the new sum's alarms")

    for worker in (second, restarted):
        worker.kill()
    last = workers.start(cluster, LOOSE).ready()  # while the dead are still in the group
    last.until(lambda: alarms(last) == [], "the old file to apply")
    assert "has already been replaced" not in last.log


def test_a_reload_that_another_worker_refuses_says_so(cluster, workers):
    roomy = workers.start(cluster, LOOSE)
    cramped = workers.start(cluster, LOOSE, "--max-memory", "1MB")
    for worker in (roomy, cramped):
        worker.ready()
    send(cluster, [Frame(source, START, {"a": 1.0, "b": 1.0}) for source in SOURCES])
    for worker in (roomy, cramped):
        worker.until(lambda w=worker: w.metric("forewarn_channels"), "its share of the sources")
    roomy.mission_file.write_text(LOOSE.replace("cadence", "window = 100_000, cadence"))
    with pytest.raises(HTTPError, match="409") as refusal:
        roomy.post("/api/v1/reload", {})
    with refusal.value as reply:
        error = json.load(reply)["error"]
    assert "was refused in partitions" in error
    assert "--max-memory" in error
    assert "in force only in partitions" in error
    assert roomy.metric("forewarn_reload_refused") == [1]
