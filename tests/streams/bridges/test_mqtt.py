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
