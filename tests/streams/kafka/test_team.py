"""Users and the audit trail, where no worker is the only one."""

import json
from urllib.parse import urlsplit

from redis import Redis

from streams.storage.users import remove_user
from tests.support.local_run import MISSION, Server, frames
from tests.support.services.kafka import produce, read_topic
from tests.support.team import team_in


def test_every_worker_has_the_whole_trail_and_none_lets_a_removed_user_in(
    cluster, workers, tmp_path, redis_url
):
    tokens = team_in(file := tmp_path / "users.toml")

    def start():
        return workers.start(cluster, MISSION, "--users", file).ready()

    def at(worker, name):
        return Server(worker.process, None, urlsplit(worker.url).port, tokens[name])

    def trail(worker):
        return [(a["user"], a["action"]) for a in at(worker, "viewer").get("audit")[::-1]]

    one, other = start(), start()
    at(one, "feed").send(frames("sat", range(5), temp=35.0))
    alert = at(other, "viewer").alert("sat", "limit")["alert"]
    at(one, "operator").send({"source": "sat", "acknowledge": alert, "by": "flight director"})
    at(other, "viewer").alert("sat", "limit", acknowledged_by="operator")
    assert at(other, "admin").post("reload", {}).status == 202
    produce(cluster, [b"junk"], cluster.topics.audit)
    produce(cluster, [b'{"source": "sat", "control": "retire"}'], cluster.topics.telemetry)
    done = [("operator", "acknowledge"), ("admin", "reload"), ("(Kafka)", "retire")]
    for worker in (one, other):
        worker.until(lambda w=worker: trail(w) == done, "the trail")

    remove_user(file, "operator")
    assert [at(w, "operator").ask("sources").status for w in (one, other)] == [401, 401]
    one.kill()
    other.kill()
    with Redis.from_url(redis_url) as view:
        view.flushall()
    fresh = start()
    fresh.until(lambda: trail(fresh) == done, "the trail, from Kafka")
    records = [r for r in read_topic(cluster, cluster.topics.audit) if r.value != b"junk"]
    assert {r.key.decode(): json.loads(r.value) for r in records} == {
        action["id"]: action for action in at(fresh, "viewer").get("audit")
    }
