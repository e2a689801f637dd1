"""Each way to log in to a real broker that checks ACLs, and a password and TLS to Redis."""

import json
from dataclasses import replace

import pytest

from monitor.core.errors import ForewarnError
from streams.kafka import topics
from streams.kafka.cluster import security_of
from tests.support.scenario import MISSION_TEXT, await_alerts, by_channel, frames, send, undisturbed
from tests.support.services.kafka import make_topics, produce, read_topic
from tests.support.services.processes import forewarn
from tests.support.services.redis import RedisServer
from tests.support.services.secured_kafka import LOGINS, PASSWORD, documented_rights, secured_broker
from tests.support.workers import Workers

SECRET = {"FOREWARN_WEBHOOK_SECRET": "whsec_" + "A" * 32}


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    with secured_broker(tmp_path_factory.mktemp("secured")) as broker:
        yield broker


@pytest.mark.parametrize("login", LOGINS)
def test_a_worker_does_all_its_work_with_the_documented_rights(secured, login, tmp_path, receiver):
    cluster, environment = secured.new_cluster(login, documented_rights())
    everything = secured.unrestricted(cluster)
    with (
        RedisServer(tmp_path, password=PASSWORD, tls=True) as redis,
        Workers(tmp_path, redis.url, "--webhook", receiver.url, "--partitions", 2) as workers,
    ):
        worker = workers.start(cluster, MISSION_TEXT, environment=environment | SECRET).ready()
        send(cluster, frames(range(100)))
        expected = undisturbed(everything)
        assert by_channel(await_alerts(everything, expected)) == by_channel(expected)
        worker.until(lambda: len(worker.get("/api/v1/channels")) == 9, "the channels in Redis")
        worker.until(lambda: len(receiver.events) == len(expected), "the notifications")
        produce(cluster, [b"junk"])
        worker.until(lambda: read_topic(everything, cluster.topics.rejected), "the rejection")
        foreign = expected[0] | {"id": "from-another-worker", "source": "elsewhere"}
        produce(everything, [json.dumps(foreign).encode()], cluster.topics.alerts)
        worker.until(lambda: worker.get("/api/v1/events?source=elsewhere"), "the history")
        if login == "certificate":
            (tmp_path / "old.csv").write_text("time,c0\n1700000000,1\n1700000010,2\n")
            place = ("--kafka", cluster.address, "--prefix", cluster.prefix)
            done = forewarn("replay", tmp_path / "old.csv", *place, env=secured.variables(login))
            assert done.returncode == 0, done.stderr
        worker.terminate()
        assert read_topic(everything, cluster.topics.state)
        assert PASSWORD not in worker.log + repr(cluster)
        assert "uthoriz" not in worker.log


def test_without_the_right_to_create_the_missing_topics_are_named(secured):
    cluster, _ = secured.new_cluster("PLAIN", documented_rights(without="Create"))
    with pytest.raises(ForewarnError, match=r"neither lists .*forewarn\.alerts.* nor lets"):
        make_topics(cluster)
    made = make_topics(secured.unrestricted(cluster))
    assert make_topics(cluster) == made


def test_more_partitions_need_the_right_to_alter(secured):
    allowed, denied = (
        secured.new_cluster("PLAIN", documented_rights(without))[0] for without in ("", "Alter")
    )
    for cluster in (allowed, denied):
        produce(secured.unrestricted(cluster), [b""], cluster.topics.state)  # made with one
    assert make_topics(allowed, partitions=3)[allowed.topics.state] == 3
    with pytest.raises(ForewarnError, match=r"forewarn\.state needs 3 partitions.*Alter"):
        make_topics(denied, partitions=3)


def test_a_worker_that_may_not_join_its_groups_exits_and_says_so(secured, workers):
    rights = [right for right in documented_rights() if right.resource != "group"]
    cluster, environment = secured.new_cluster("PLAIN", rights)
    worker = workers.start(cluster, MISSION_TEXT, environment=environment)
    assert worker.process.wait(60) == 1
    assert "cannot join the group" in worker.log.splitlines()[-1]
    assert "Traceback" not in worker.log


@pytest.mark.parametrize(
    ("login", "change", "cause"),
    [
        ("SCRAM-SHA-512", {"FOREWARN_KAFKA_PASSWORD": "mistyped"}, "Authentication failed"),
        ("PLAIN", {"FOREWARN_KAFKA_PASSWORD": "mistyped"}, "Authentication failed"),
        ("SCRAM-SHA-512", {"FOREWARN_KAFKA_CA_FILE": ""}, "certificate verify failed"),
        ("certificate", {"FOREWARN_KAFKA_CERT_FILE": ""}, "client certificate"),
    ],
)
def test_a_failed_login_names_its_cause(secured, monkeypatch, login, change, cause):
    monkeypatch.setattr(topics, "TIMEOUT", 4.0)
    cluster, environment = secured.new_cluster(login, [])
    with pytest.raises(ForewarnError, match=f"{cluster.address}.*{cause}"):
        make_topics(replace(cluster, security=security_of(environment | change)))


@pytest.mark.parametrize(
    ("variables", "mend"),
    [
        ({"USERNAME": "a"}, "needs FOREWARN_KAFKA_PASSWORD"),
        ({"PROTOCOL": "tls"}, "use PLAINTEXT, SSL"),
        ({"USERNAME": "a", "PASSWORD": "b", "MECHANISM": "md5"}, "use SCRAM-SHA-512"),
        ({"CA_FILE": "absent.pem"}, "CA_FILE: cannot use absent.pem"),
        ({"CERT_FILE": "absent.pem"}, "CERT_FILE: cannot use absent.pem"),
    ],
)
def test_a_bad_setting_names_its_variable(variables, mend):
    with pytest.raises(ForewarnError, match=mend):
        security_of({f"FOREWARN_KAFKA_{name}": value for name, value in variables.items()})
