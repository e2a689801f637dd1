"""What the API shows when deployments share a Redis, or follow one another in it."""

from redis import Redis

from streams.messages import Frame, Retirement
from tests.support.scenario import MISSION_TEXT, START, frames, send


def sources(worker):
    return [source["source"] for source in worker.get("/api/v1/sources")]


def alarmed(worker):
    return sorted(alert["source"] for alert in worker.get("/api/v1/alerts?channel=stuck"))


def history(worker, source):
    path = f"/api/v1/series?source={source}&channel=stuck"
    return worker.status(path) == 200 and len(worker.get(path)["history"])


def copy_keys(redis, old, new):
    """As if another deployment had written them, before its topics were deleted."""
    for key in redis.keys(f"{old}forewarn:v1:source:*"):
        redis.copy(key, new.encode() + key.removeprefix(old.encode()))
    notes = redis.hgetall(f"{old}forewarn:v1:sources")
    redis.hset(f"{new}forewarn:v1:sources", mapping=notes)


def test_a_view_holds_its_own_deployments_sources_and_no_others(broker, workers, redis_url):
    old, new = broker.new_cluster(), broker.new_cluster()
    send(old, frames(range(20), ("gone", "back")))
    first = workers.start(old, MISSION_TEXT)
    first.until(lambda: history(first, "gone") == history(first, "back") == 20, "the samples")

    send(new, [Frame("back", START + at, {"c0": 0.0}) for at in (1000, 1010)])
    second = workers.start(new, MISSION_TEXT, "--partitions", "2").ready()
    second.until(lambda: second.metric("forewarn_value"), "its own samples")
    assert (sources(second), alarmed(second)) == (["back"], [])
    assert alarmed(first) == ["back", "gone"]

    def is_clean(worker):
        channels = [(row["source"], row["channel"]) for row in worker.get("/api/v1/channels")]
        return (sources(worker), channels) == (["back"], [("back", "c0")])

    with Redis.from_url(redis_url) as redis:
        copy_keys(redis, old.prefix, new.prefix)
        assert "gone" in alarmed(second)
        send(new, [Retirement("gone")])
        second.until(lambda: is_clean(second), "the retirement")

        second.terminate()
        copy_keys(redis, old.prefix, new.prefix)
        third = workers.start(new, MISSION_TEXT).ready()
        third.until(lambda: is_clean(third) and not alarmed(third), "what is gone to leave")
        assert redis.keys(f"{new.prefix}forewarn:v1:source:gone:*") == []
    assert (alarmed(first), history(first, "gone")) == (["back", "gone"], 20)


def test_a_kill_hides_no_alert_and_loses_no_history(cluster, workers):
    """The checkpoint knows one source, with no alert, and has not heard of the other."""
    send(cluster, [Frame("old", START - ago, {"stuck": 0.0}) for ago in (20, 10)])
    worker = workers.start(cluster, MISSION_TEXT)
    worker.until(lambda: history(worker, "old") == 2, "the first samples")
    worker.terminate()
    worker = workers.start(cluster, MISSION_TEXT, "--checkpoint-every", "1h").ready()
    send(cluster, frames(range(300), ("old", "young")))
    worker.until(lambda: (history(worker, "old"), history(worker, "young")) == (302, 300), "all")
    worker.kill()

    successor = workers.start(cluster, MISSION_TEXT)
    seen = set()

    def has_recovered():
        seen.add((*alarmed(successor), history(successor, "old"), history(successor, "young")))
        return len(successor.metric("forewarn_value")) == 18

    successor.until(has_recovered, "the recovery")
    assert seen == {("old", "young", 302, 300)}
