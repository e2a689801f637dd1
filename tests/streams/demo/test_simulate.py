from monitor.mission import parse_mission
from streams.demo.flight import HISTORY
from streams.messages import Curve, Frame, decode
from tests.support.services.kafka import read_topic
from tests.support.services.processes import FOREWARN, forewarn, running, wait_for


def test_the_simulator_feeds_kafka_what_its_mission_file_describes(cluster, tmp_path):
    options = ["--kafka", cluster.address, "--prefix", cluster.prefix, "--source", "sim"]
    log = tmp_path / "simulate.log"
    with running([FOREWARN, "simulate", *options], log):
        wait_for(lambda: "Sending" in log.read_text(), "the history to be sent")

        def live():
            messages = [decode(r.value) for r in read_topic(cluster, cluster.topics.telemetry)]
            return sum(isinstance(m, Frame) for m in messages) > HISTORY + 1 and messages

        messages = wait_for(live, "live frames")
    assert log.read_text().endswith("forewarn: stopped\n")
    assert isinstance(messages[0], Curve)
    mission = parse_mission(forewarn("simulate", "--print-mission").stdout)
    frames = [message for message in messages if isinstance(message, Frame)]
    assert {(frame.source, *frame.values) for frame in frames} == {("sim", *mission.channels)}
