import json

import pytest

from streams.messages import Frame
from tests.support.services.mosquitto import Mosquitto

START = 1_700_000_000


def readings(steps):
    payloads = ({"ts": (START + step) * 1000, "eps": {"volts": step}} for step in steps)
    return [("sats/sat-1/hk", json.dumps(payload)) for payload in payloads]


@pytest.mark.parametrize("version", ["5", pytest.param("3.1.1", marks=pytest.mark.long)])
def test_nothing_is_lost_to_a_kill_or_to_a_restart_of_either_side(
    bridges, inbox, tmp_path, version
):
    with Mosquitto(tmp_path) as broker:
        command = ["mqtt", "--broker", broker.address, "--topic", "sats/{source}/#"]
        command += ["--to", inbox.url, "--mqtt-version", version]
        bridge = bridges.start(*command).healthy()
        broker.publish(readings(range(100)))
        inbox.has(100)

        inbox.stop()  # so the bridge dies with messages that it has read and not delivered
        broker.publish(readings(range(100, 200)))
        bridge.loses("destination")
        assert bridge.count("samples_waiting") > 0
        bridge.kill()
        broker.publish(readings(range(200, 300)))
        bridge = bridges.start(*command)
        bridge.reaches("samples_waiting", 1)

        broker.stop()
        bridge.loses("feed")
        broker.start()
        broker.publish(readings(range(300, 400)))
        inbox.start()
        expected = [Frame("sat-1", START + step, {"eps.volts": step}) for step in range(400)]
        assert inbox.has(400) == expected
        assert bridge.healthy().count("outages_total", side="feed") == 1
        bridge.terminate()


def test_a_login_comes_from_the_environment_and_bare_values_are_read(bridges, inbox, tmp_path):
    with Mosquitto(tmp_path, ("ops", "s3cret")) as broker:
        broker.publish([("sat-1/eps/old", "1")], retain=True)
        command = ["mqtt", "--broker", broker.address, "--topic", "#", "--to", inbox.url]
        refused = bridges.start(*command, FOREWARN_MQTT_USERNAME="ops", FOREWARN_MQTT_PASSWORD="zz")
        bridge = bridges.start(
            *command, FOREWARN_MQTT_USERNAME="ops", FOREWARN_MQTT_PASSWORD="s3cret"
        ).healthy()
        broker.publish([("sat-1/eps/temp", "{"), ("sat-1/eps/temp", "24.9")])
        [frame] = inbox.has(1)
        assert (frame.source, frame.values) == ("sat-1", {"/sat-1/eps/temp": 24.9})
        assert (bridge.problems("not_json"), bridge.problems("bad_shape")) == (1, 1)
        refused.until(lambda: "Not authorized; check FOREWARN_MQTT_USERNAME" in refused.log, "it")
        assert refused.status("/healthz") == 503


def test_two_like_bridges_share_a_subscription_and_keep_sources_apart(bridges, inbox, tmp_path):
    with Mosquitto(tmp_path) as broker:
        topic = "$share/g/sats/{source}/#"
        command = ["mqtt", "--broker", broker.address, "--topic", topic, "--to", inbox.url]
        both = [bridges.start(*command).healthy() for _ in range(2)]
        broker.publish([(f"sats/{name}/temp", str(n)) for name in "ab" for n in range(10)])
        assert sorted(frame.source for frame in inbox.has(20)) == [*"a" * 10, *"b" * 10]
        assert [(b.count("samples_read_total"), b.count("outages_total")) for b in both] == [
            (10, 0)
        ] * 2


def test_what_waited_is_spread_out_and_an_old_subscription_is_left_out(bridges, inbox, tmp_path):
    with Mosquitto(tmp_path) as broker:
        command = ["mqtt", "--broker", broker.address, "--client-id", "ours", "--to", inbox.url]
        first = bridges.start(*command, "--topic", "old/#", "--topic", "sat/#").healthy()
        assert bridges.start(*command, "--topic", "sat/#").process.wait(60) == 1
        first.terminate()
        broker.publish([("old/temp", "9"), *(("sat/temp", str(n)) for n in range(3))])
        bridge = bridges.start(*command, "--topic", "sat/#", "--quiet-after", "3s")
        one, _, three = frames = inbox.has(3)
        assert [(f.values, f.playback) for f in frames] == [
            ({"/sat/temp": n}, True) for n in range(3)
        ]
        assert three.time - one.time == pytest.approx(2)
        assert (bridge.problems("old_subscription"), bridge.problems("estimated_time")) == (1, 3)

        bridge.reaches("feed_quiet", 1)
        assert bridge.status("/healthz") == 503
        broker.publish([("sat/temp", "4")])
        bridge.healthy()
        assert not inbox.has(4)[3].playback
