"""Shelves, acknowledgements and reloads under `run`, through kills."""

import signal

import pytest

from tests.support.local_run import frames, run
from tests.support.orders import ALARMS, MISSION, alarms, heard, troubled
from tests.support.services.processes import wait_for

SHELF = {"source": "sat-*", "channel": "*", "for": "8h", "by": "ana", "reason": "heater test"}


def with_limit(limit):
    return MISSION.replace("warning_high = 30", f"warning_high = {limit}", 1)


def open_alarms(server, source, wanted):
    def settled():
        found = alarms(server.get("alerts", source=source))
        return found.keys() == wanted and [found]

    return wait_for(settled, f"alarms on {wanted}")[0]


def test_alarms_of_each_kind_are_shelved_through_a_kill_and_then_page(tmp_path, receiver):
    options = ("--data", tmp_path / "data", "--webhook", receiver.url)
    with run(tmp_path, *options, mission=MISSION) as server:
        server.send(troubled("sat-1", range(20)))
        wait_for(lambda: heard(receiver, "sat-1").keys() == ALARMS, "the pages")
        temp = alarms(receiver.events)["temp"]
        assert temp["description"] == "Battery temperature"
        assert temp["procedure"] == "https://wiki.example/fop-12"
        assert open_alarms(server, "sat-1", ALARMS)["noisy"]["returns"] == 4
        rows = {name: server.row("sat-1", name, 10) for name in ("mode", "sensor", "frozen")}
        assert [(row["state"], row["value"], row["text"]) for row in rows.values()] == [
            ("critical", None, "Safe"),
            ("invalid", None, "FAULT"),
            ("stuck", 1, None),
        ]
        shelf = server.post("shelves", SHELF).json
        assert server.get("shelves") == [shelf]
        assert shelf.keys() == {"id", "source", "channel", "until", "by", "reason"}
        server.process.kill()

    with run(tmp_path, *options, mission=MISSION) as server:
        assert server.get("shelves") == [shelf]
        server.send(troubled("sat-2", range(20)))
        assert all(alert["shelved"] for alert in open_alarms(server, "sat-2", ALARMS).values())
        server.send(frames("sat-1", [20], mode="NOMINAL"))
        wait_for(lambda: heard(receiver, "sat-1")["mode"] == ["raised", "cleared"], "its clear")
        assert heard(receiver, "sat-2") == {}
        assert all(event["shelved"] for event in server.get("events", source="sat-2"))

        reply = server.post("alerts/acknowledge", {"source": "sat-2", "kind": "limit", "by": "bo"})
        assert (reply.status, reply.json["acknowledged"]) == (202, 4)
        brief = server.post("shelves", SHELF | {"channel": "temp", "for": "2s"}).json
        assert server.request("DELETE", f"/api/v1/shelves/{shelf['id']}").status == 202
        assert server.get("shelves") in ([brief], [])
        wait_for(lambda: heard(receiver, "sat-2").keys() == ALARMS, "the end of both shelves")
        assert heard(receiver, "sat-2") == {name: ["raised"] for name in ALARMS}
        by = {(a["source"], a["kind"], a["acknowledged_by"]) for a in server.get("alerts")}
        assert {each for each in by if each[2]} == {("sat-2", "limit", "bo")}
        wait_for(lambda: server.get("shelves") == [], "an empty list")
        assert server.request("DELETE", f"/api/v1/shelves/{shelf['id']}").status == 404

        for route, body, word in [
            ("shelves", SHELF | {"for": "soon"}, "for"),
            ("shelves", SHELF | {"for": -1}, "for"),
            ("shelves", SHELF | {"reason": " "}, "reason"),
            ("shelves", SHELF | {"chanel": "temp"}, "chanel"),
            ("shelves", {"for": "1h", "by": "ana", "reason": "all"}, "a source or a channel"),
            ("alerts/acknowledge", {"sorce": "sat-1"}, "sorce"),
        ]:
            reply = server.post(route, body)
            assert (reply.status, word in reply.json["error"]) == (400, True)


def test_the_mission_is_reloaded_whole_or_not_at_all(tmp_path):
    file = tmp_path / "mission.toml"
    with run(tmp_path, mission=MISSION) as server:
        server.send(troubled("sat", range(20)))
        open_alarms(server, "sat", ALARMS)
        for text, status, words in [
            (with_limit('"hot"'), 400, "channels.temp.limits.warning_high"),
            (with_limit(35) + '[notify]\npage_url = "http://127.0.0.1"', 409, "needs a restart"),
        ]:
            file.write_text(text)
            reply = server.post("reload", b"")
            assert (reply.status, words in reply.json["error"]) == (status, True)
        server.process.send_signal(signal.SIGHUP)
        wait_for(lambda: "not reloaded: [notify]" in server.log.read_text(), "the refusal")
        assert server.row("sat", "temp", 20)["limits"] == {"warning_high": 30}
        assert b"forewarn_reload_refused 1" in server.request("GET", "/metrics").body

        file.write_text(with_limit(35))
        server.process.send_signal(signal.SIGHUP)
        open_alarms(server, "sat", ALARMS - {"temp"})
        assert "limit changed from 30 to 35" in server.get("events", channel="temp")[0]["message"]

        file.write_text(with_limit(25).partition("[channels.filling]")[0] + "horizon = 9")
        assert server.post("reload", b"").json["relearning"] == ["frozen"]
        assert b"forewarn_reload_refused 0" in server.request("GET", "/metrics").body
        server.send(troubled("sat", range(20, 25)))
        assert open_alarms(server, "sat", ALARMS - {"filling"})["temp"]["limit"] == 25
        assert server.row("sat", "temp", 25)["limits"] == {"warning_high": 25}
        assert len(server.get("series", source="sat", channel="temp")["history"]) == 25
        wait_for(lambda: server.get("channels", q="filling") == [], "its row to go")


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_limit_changed_across_a_stop_clears_in_the_pager(tmp_path, receiver, stop):
    options = ("--data", tmp_path / "data", "--webhook", receiver.url)
    with run(tmp_path, *options, mission=MISSION) as server:
        server.send(frames("sat", range(5), temp=31.0))
        wait_for(lambda: receiver.events, "the page")
        server.process.send_signal(stop)
        server.process.wait()
    with run(tmp_path, *options, mission=with_limit(35)):
        wait_for(lambda: heard(receiver, "sat") == {"temp": ["raised", "cleared"]}, "its clear")
    assert receiver.events[-1]["alert"] == receiver.events[0]["alert"]
    assert "limit changed from 30 to 35" in receiver.events[-1]["message"]
