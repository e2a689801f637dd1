"""The second release's sources, each spread over partitions, are merged in spite of kills."""

import asyncio
import json
import signal

import pytest

from tests.release import topics
from tests.release.spacecraft import END, RELEASES
from tests.release.stores import CHANNELS, SECRETS, Client, fly_on, shown_by, unpack
from tests.support.failing import killed_environment
from tests.support.services.processes import wait_for
from tests.support.services.prometheus import Receiver
from tests.support.services.redis import RedisServer
from tests.support.workers import Workers

RELEASE = RELEASES[1]


@pytest.fixture(scope="module")
def store(tmp_path_factory, broker):
    """Killed after one new checkpoint of three, and after two. Then two workers start at once."""
    folder, cluster = tmp_path_factory.mktemp("upgrade"), broker.new_cluster()
    asyncio.run(topics.load(cluster, RELEASE.folder / "topics.msgpack.xz"))
    mission, models = RELEASE.mission.read_text(), unpack(RELEASE, "models", folder)
    with Receiver() as receiver, RedisServer(folder) as redis:
        options = "--models", models, "--webhook", receiver.url, "--session-timeout", "6s"
        with Workers(folder, redis.url, *options) as workers:
            receiver.status = 503
            for saved in (1, 2):
                dying = SECRETS | killed_environment(folder, saved)
                worker = workers.start(cluster, mission, environment=dying)
                assert worker.process.wait(240) == -signal.SIGKILL, worker.log
                assert "moving each source of 3 partitions" in worker.log
            receiver.status = 200
            pair = [workers.start(cluster, mission, environment=SECRETS) for _ in range(2)]
            pair[1].ready()
            client = Client(pair[0].ready(), cluster)
            yield fly_on(RELEASE, client, receiver, shown_by(RELEASE, "topics"))


def test_open_alerts_keep_their_ids_and_acknowledgements(store):
    def held(look):
        return {(a["id"], a["acknowledged_by"]) for a in look["alerts"] + look["outages"]}

    assert len(held(store.released)) == 7
    assert held(store.opened) == held(store.released)


def test_models_stay_warm_and_no_sample_is_lost_or_read_twice(store):
    for channel in CHANNELS:
        before, now = (look["series"][channel]["status"] for look in (store.released, store.opened))
        assert (now["phase"], now["counts"]) == ("ready", before["counts"])
        later = store.later["series"][channel]["status"]["counts"]
        assert (later["used"], later["repeated"]) == (END, 0)


def test_nothing_is_sent_again_or_under_a_new_id(store):
    events = [json.loads(r.value) for r in topics.read(store.client.cluster, "forewarn.alerts")]
    ids = [event["id"] for event in events]
    subjects = [
        (e["source"], e["channel"], e["kind"], e["level"], e["time"])
        for e in events
        if e["state"] == "raised"
    ]
    assert (len(ids), len(subjects)) == (len(set(ids)), len(set(subjects)))
    owed = set(ids) - set(store.released["delivered"])
    assert set(store.released["undelivered"]) < owed
    wait_for(lambda: set(store.receiver.ids) == owed, "the webhook to have all that it is owed")
