"""A night of passes under `run`: what pages, what is kept through a kill, and what is logged."""

import csv
import json
import re
import subprocess

from tests.support.local_run import START, Server, frames, run
from tests.support.outages import names
from tests.support.services.processes import FOREWARN, free_port, wait_for

MISSION = """
[defaults]
cadence = "10s"
stale_after = "2s"
[channels.bus]
limits = { critical_low = 24, conformance = 1 }
"""
CHANNELS = dict.fromkeys(names(200), 20.0)


def one_pass(number):
    steps = range(570 * number, 570 * number + 10)
    return frames("sat", steps, bus=lambda step: 21.0 if step == 2 else 28.0, **CHANNELS)


def test_each_loss_of_signal_is_two_webhooks_and_last_nights_alarm_is_kept(tmp_path, receiver):
    def silences():
        return [event["state"] for event in receiver.events if event["kind"] == "stale"]

    options = ("--data", tmp_path / "data", "--webhook", receiver.url)
    with run(tmp_path, *options, mission=MISSION) as server:
        server.send(one_pass(0))
        silence = server.alert("sat", "stale")
        assert silence["evidence"]["channels"] == ["bus", *CHANNELS]
        assert server.get("alerts", channel="ch123") == [silence]
        assert server.get("alerts", channel="other") == []
        wait_for(lambda: {row["phase"] for row in server.get("channels")} == {"stale"}, "phases")
        assert server.post(f"alerts/{silence['alert']}/acknowledge", {"by": "ana"}).status == 202
        wait_for(lambda: len(silences()) == 2, "the acknowledgement")
        (tmp_path / "mission.toml").write_text(MISSION.replace("24", "23"))
        assert server.post("reload", {}).status == 202
        server.process.kill()
    with run(tmp_path, *options, mission=MISSION) as server:
        for number in (1, 2):
            server.send(one_pass(number))
            wait_for(lambda n=number: len(set(receiver.ids)) >= 2 * n + 4, "the next silence")
        states = [
            e["state"]
            for e in {e["id"]: e for e in receiver.events}.values()
            if e["kind"] == "stale"
        ]
        assert states == ["raised", "acknowledged", "cleared", "raised", "cleared", "raised"]

        wanted = {"kind": "limit", "level": "critical", "from": START, "to": START + 100}
        assert [event["state"] for event in server.get("events", **wanted)] == ["cleared", "raised"]
        assert len(server.get("events", channel="ch007")) == 6
        everything, first = server.get("events"), server.ask("events", limit=5)
        following = re.fullmatch(r'<(\?.*)>; rel="next"', first.headers["Link"])[1]
        second = server.request("GET", "/api/v1/events" + following)
        assert first.json + second.json == everything
        assert (first.headers["X-Total-Count"], second.headers["Link"]) == ("8", None)
        assert server.get("events", offset=5) == second.json
        table = csv.DictReader(server.ask("events", format="csv").body.decode().splitlines())
        assert [row["id"] for row in table] == [event["id"] for event in everything]
        for bad in ({"kind": "limits"}, {"after": "nothing"}, {"format": "xls"}, {"limit": 0}):
            reply = server.ask("events", **bad)
            assert (reply.status, reply.json["error"].split()[0]) == (400, *bad)
        shift = server.get("summary")
        assert (shift["raised"], shift["acknowledged"]) == (4, [{"by": "ana", "alerts": 1}])


def test_the_log_tells_of_alarms_actions_and_rejections_as_text_or_json(tmp_path):
    def logged(*options):
        with run(tmp_path, *options) as server:
            server.send(frames("sat", [0], temp=45.0))
            alarm = server.alert("sat", "limit", level="critical")["alert"]
            server.post(f"alerts/{alarm}/acknowledge", b'{"by":\n"ana"}')
            for _ in range(30):
                server.post("telemetry", {"source": "sat", "time": "noon", "values": {}})
        return [
            line
            for line in server.log.read_text().splitlines()
            if not line.startswith(("Forewarn is", "Post ", "Nothing is"))
        ]

    *lines, last = logged()
    assert last == "forewarn: stopped"
    assert all(re.match(r"\d{4}-\d\d-\d\dT[\d:.]+Z [A-Z]+ forewarn: ", line) for line in lines), (
        lines
    )
    text = "\n".join(lines)
    assert "CRITICAL forewarn: sat: critical limit raised: temp is above" in text
    assert "INFO forewarn: sat: critical limit acknowledged by ana" in text
    assert re.search(r"INFO forewarn: operator: POST /api/v1/alerts/\w+/acknowledge from 127", text)
    assert (
        text.count("WARNING forewarn: rejected POST /api/v1/telemetry from 127.0.0.1: time is")
        == 10
    )

    records = [json.loads(line) for line in logged("--log-format", "json")]
    assert all({"time", "level", "message"} <= record.keys() for record in records)
    [alarm] = [record for record in records if record["level"] == "CRITICAL"]
    assert (alarm["event"]["channel"], alarm["event"]["state"]) == ("temp", "raised")
    assert [r["action"]["body"] for r in records if "action" in r] == ['{"by":\n"ana"}']
    assert {r["rejection"]["status"] for r in records if "rejection" in r} == {400}


def test_a_log_that_nobody_reads_stops_no_alarm(tmp_path):
    (tmp_path / "mission.toml").write_text("[defaults]\nlimits = { critical_high = 1 }")
    port = free_port()
    command = [FOREWARN, "run", "--mission", tmp_path / "mission.toml", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            server = Server(process, None, port)
            wait_for(lambda: server.ask("sources"), "the server", 400)
            server.send(frames("sat", [0], **dict.fromkeys(names(900), 2.0)))
            assert len(server.get("events")) == 900
        finally:
            process.kill()
