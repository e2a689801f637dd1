"""Dumps, history and replays for a live source, through real Kafka."""

from monitor.mission import parse_mission
from streams.messages import Frame
from streams.sinks.notify.log import QUIET_HEADER
from tests.support import passes
from tests.support.elements import ISS_TEXT
from tests.support.passes import MISSION_TEXT, ORBIT, START, as_frames, low_orbit, within_a_dump
from tests.support.scenario import await_alerts, published, send, undisturbed
from tests.support.services.kafka import read_topic
from tests.support.services.processes import forewarn


def test_a_kill_in_the_middle_of_a_dump_changes_no_alert(cluster, workers):
    frames = as_frames(low_orbit(orbits=12, drift=1), passes.newest_first)
    first, second = within_a_dump(frames, 0.6), within_a_dump(frames, 0.8)
    worker = workers.start(cluster, MISSION_TEXT).ready()
    send(cluster, frames[:first])
    worker.has_taken(first)
    taken = sum(worker.metric("forewarn_checkpoint_seconds_count"))
    worker.until(
        lambda: sum(worker.metric("forewarn_checkpoint_seconds_count")) > taken + 3, "checkpoints"
    )
    send(cluster, frames[first:second])
    worker.has_taken(second)
    worker.kill()
    send(cluster, frames[second:])
    workers.start(cluster, MISSION_TEXT)
    expected = undisturbed(cluster, parse_mission(MISSION_TEXT))
    assert await_alerts(cluster, expected) == expected


def test_history_warms_a_live_source_and_a_replay_under_its_name_pages_nobody(
    cluster, workers, tmp_path
):
    archive = passes.write_csv(low_orbit(orbits=5, swing=12), tmp_path / "archive.csv")
    worker = workers.start(cluster, MISSION_TEXT).ready()
    replay = (
        "replay",
        archive,
        "--kafka",
        cluster.address,
        "--prefix",
        cluster.prefix,
        "--source",
        "sat",
    )
    assert forewarn(*replay, "--history").returncode == 0
    send(cluster, [Frame("sat", START + 5 * ORBIT, {"temp": 21.0})])
    worker.has_taken(951)
    assert worker.get("/api/v1/channels")[0]["phase"] == "ready"
    assert [event for event in published(cluster) if event["kind"] == "limit"] == []

    before = len(published(cluster))
    (tle := tmp_path / "old.tle").write_text(ISS_TEXT)
    assert forewarn(*replay, "--tle", tle).returncode == 0
    await_alerts(cluster, undisturbed(cluster, parse_mission(MISSION_TEXT)))
    assert {event["source"] for event in published(cluster)[before:]} == {"sat (replay)"}
    assert "element set is of 2014-01-20" in published(cluster)[before]["message"]
    assert all(
        QUIET_HEADER in r.headers for r in read_topic(cluster, cluster.topics.alerts)[before:]
    )
