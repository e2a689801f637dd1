import gzip
import json
import time

import pytest

from monitor.core.times import iso, seconds_of
from tests.support.local_run import CROSSED, HOSTILE, START, WARNED, frames, predict, warming
from tests.support.services.processes import wait_for
from tests.support.services.prometheus import check_metrics


@pytest.fixture(scope="module")
def warned(server):
    """A source whose `temp` is about to cross, beside channels in other states."""
    others = {"hot": 45.0, "warm": 35.0, "calm": 20.0}
    server.send([predict("sat"), *frames("sat", range(WARNED), temp=warming, **others)])
    for channel in ("temp", *others):
        server.row("sat", channel, WARNED)
    return server


def test_health(server):
    assert [server.request("GET", path).status for path in ("/healthz", "/readyz")] == [200, 200]


def test_channels_are_ranked_searched_and_paged(warned):
    rows = warned.get("channels", source="sat")
    assert [(row["channel"], row["state"]) for row in rows] == [
        ("hot", "critical"),
        ("warm", "warning"),
        ("temp", "predicted"),
        ("calm", "ok"),
    ]
    assert rows[2]["seconds_to_crossing"] == pytest.approx(10 * (701 - WARNED), abs=30)
    reply = warned.ask("channels", source="sat", q="M a", limit=1, offset=1)
    assert [row["channel"] for row in reply.json] == ["calm"]
    assert reply.headers["X-Total-Count"] == "2"


def test_series_holds_the_past_the_predict_and_the_band(warned):
    series = warned.get("series", source="sat", channel="temp")
    assert series["history"][5] == {
        "time": iso(START + 50),
        "value": warming(5),
        "predict": pytest.approx(warming(5) - 2),
    }
    assert len(series["forecast"]) == 36
    for step, point in enumerate(series["forecast"], WARNED):
        assert point["time"] == iso(START + 10 * step)
        assert point["low"] <= point["value"] <= point["high"]
        assert point["value"] == pytest.approx(warming(step), abs=0.3)


@pytest.mark.parametrize("written", [iso, int, lambda seconds: int(seconds * 1000)])
def test_a_range_is_iso_seconds_or_milliseconds(warned, written):
    span = {"from": written(START + 100), "to": written(START + 140)}
    series = warned.get("series", source="sat", channel="temp", **span)
    assert [point["value"] for point in series["history"]] == list(map(warming, range(10, 15)))
    assert series["forecast"] == []


def test_an_archive_can_be_drawn_as_a_table_around_now(warned):
    now = time.time()
    span = {"from": int(now - 600), "to": int(now + 600)}
    table = warned.get("series", source="sat", channel="temp", format="table", align="now", **span)
    assert len({tuple(row) for row in table}) == 1
    assert {row["warning_high"] for row in table} == {30}
    newest = [row for row in table if row["telemetry"] is not None][-1]
    assert now <= seconds_of(newest["time"]) + 0.001 <= time.time() + 0.002
    assert sum(row["forecast"] is not None for row in table) == 36


def test_an_alert_is_acknowledged_then_comes_true(server):
    server.send([predict("ack"), *frames("ack", range(WARNED), temp=warming)])
    name = server.alert("ack", "predicted_crossing", level="warning")["alert"]
    assert server.post(f"alerts/{name}/acknowledge", {"by": "night shift"}).status == 202
    server.alert("ack", "predicted_crossing", alert=name, acknowledged=True)
    server.send(frames("ack", range(WARNED, CROSSED), temp=warming))
    server.alert("ack", "limit")
    events = server.get("events", source="ack", channel="temp")
    life = [e["state"] for e in reversed(events) if e["alert"] == name and e["state"] != "updated"]
    assert life[:3] == ["raised", "acknowledged", "confirmed"]
    assert server.get("events", source="ack", to=START) == []


def test_a_replay_is_marked_ranked_last_and_can_be_retired(warned):
    warned.send([{"source": "old", "control": "start_replay"}, *frames("old", [0, 1], hot=99.0)])
    assert warned.row("old", "hot", 1)["replay"]
    assert warned.get("channels")[-1]["source"] == "old"
    last = warned.get("sources")[-1]
    assert (last["source"], last["replay"], last["channels"], last["alerts"] > 0) == (
        "old",
        1,
        1,
        1,
    )
    assert "2 sources have 'hot'" in warned.ask("series", channel="hot").json["error"]
    warned.send({"source": "old", "control": "retire"})
    wait_for(lambda: "old" not in [s["source"] for s in warned.get("sources")], "it to go")
    assert warned.ask("series", source="old", channel="hot").status == 404


def test_hostile_names_and_invalid_values_come_back_as_they_went(server):
    source = HOSTILE[0]
    server.send(frames(source, range(3), **dict.fromkeys(HOSTILE, 35.0)))
    server.send(frames(source, [3], **dict.fromkeys(HOSTILE, float("nan"))))
    for name in HOSTILE:
        assert server.row(source, name, 3)["channel"] == name
        assert server.alert(source, "limit", channel=name)
        assert [row["channel"] for row in server.get("channels", q=name)] == [name]
    check_metrics(server.request("GET", "/metrics").body.decode())


@pytest.mark.parametrize(
    ("route", "parameters", "status", "cause"),
    [
        ("series", {}, 400, "name a channel"),
        ("series", {"channel": "nothing"}, 404, "no channel 'nothing'"),
        ("series", {"channel": "temp", "from": "yesterday"}, 400, "from is 'yesterday'"),
        ("series", {"channel": "temp", "from": "nan"}, 400, "from is 'nan'"),
        ("series", {"channel": "temp", "from": 9, "to": 8}, 400, "later than"),
        ("series", {"channel": "temp", "points": 1}, 400, "from 4 to 20000"),
        ("series", {"channel": "temp", "format": "csv"}, 400, "object or table"),
        ("channels", {"limit": "-1"}, 400, "limit is '-1'"),
        ("channels", {"offset": "9" * 5000}, 400, "offset is"),
        ("nowhere", {}, 404, "not found"),
        ("telemetry", {}, 405, "method not allowed"),
    ],
)
def test_a_bad_question_is_told_why(server, route, parameters, status, cause):
    reply = server.ask(route, **parameters)
    assert reply.status == status
    assert cause in reply.json["error"]


@pytest.mark.parametrize(
    ("route", "body", "status", "cause"),
    [
        ("alerts/none/acknowledge", b"", 404, "no open alert"),
        ("alerts/none/acknowledge", b"[", 400, "not the JSON"),
        ("labels", {"source": "sat", "channel": "temp"}, 400, "`time`"),
        ("labels", {"source": "sat", "channel": "none", "time": 1}, 404, "no channel"),
        ("labels", {"source": "sat", "channel": "temp", "time": "soon"}, 400, "time is 'soon'"),
        ("telemetry", b" \n", 400, "empty"),
        ("telemetry", b"\xff\xff{", 400, "can't decode byte 0xff"),
        ("telemetry", "{}".encode("utf-16")[:-1], 400, "damaged"),
        ("telemetry", b"[" * 100_000, 400, "not JSON"),
        ("telemetry", b"1\n" * 100_001, 413, "100,000 messages"),
        ("telemetry", b" " * (8 * 2**20 + 1), 413, "8,388,608 bytes"),
    ],
    ids=range(11),
)
def test_a_bad_body_is_told_why(server, route, body, status, cause):
    reply = server.post(route, body)
    assert reply.status == status
    assert cause in reply.json["error"]


LAYOUTS = {
    "array": lambda messages: json.dumps(messages).encode(),
    "indented with a byte-order mark": lambda m: json.dumps(m, indent=2).encode("utf-8-sig"),
    "lines": lambda messages: "\n".join(map(json.dumps, messages)).encode(),
    "Windows lines": lambda m: ("\r\n\r\n".join(map(json.dumps, m)) + "\r\n").encode("utf-16"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_of_a_body_gives_the_same(server, layout):
    reply = server.post("telemetry", LAYOUTS[layout](frames(layout, range(3), température=float)))
    assert (reply.status, reply.json) == (202, {"accepted": 3, "rejected": 0, "rejections": []})
    assert server.row(layout, "température", 3)["value"] == 2


def test_a_compressed_body_is_read_and_capped_by_its_full_size(server):
    def post(body):
        zipped = {"Content-Encoding": "gzip"}
        return server.request("POST", "/api/v1/telemetry", gzip.compress(body), zipped).status

    assert post(json.dumps(frames("zip", [0], temp=1)[0], indent=2).encode()) == 202
    assert post(b" " * 9 * 2**20) == 413


def test_a_line_that_is_not_utf8_spoils_only_itself(server):
    first, last = (json.dumps(frame).encode() for frame in frames("latin", range(2), temp=20.0))
    body = b"\n".join([first, first.replace(b"temp", b"temp \xb0C"), last])
    reply = server.post("telemetry", body).json
    assert (reply["accepted"], [r["message"] for r in reply["rejections"]]) == (2, [2])


def test_a_slip_in_an_indented_message_is_placed(server):
    body = b'{\n  "source": "sat",\n  "time": 1\n  "values": {"temp": 1}\n}'
    reply = server.post("telemetry", body).json
    assert reply["rejected"] == 1
    assert "line 4 column 3" in reply["error"]


def test_a_bad_message_is_named_and_its_neighbours_are_kept(server):
    first, second = frames("mixed", range(2), temp=20.0)
    reply = server.post("telemetry", [first, first | {"time": "noon"}, second])
    assert (reply.status, reply.json["accepted"]) == (400, 2)
    [rejection] = reply.json["rejections"]
    assert (rejection["message"], rejection["cause"]) == (2, "bad_time")
    server.row("mixed", "temp", 2)
    assert b'forewarn_rejected_total{reason="bad_time"} 1' in server.request("GET", "/metrics").body


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://localhost:1", "Host": "localhost:2"}, 403),
        ({"Sec-Fetch-Site": "same-origin", "Host": "rebound.example"}, 403),
        ({"Origin": "http://localhost:2", "Host": "localhost:2"}, 202),
        ({"Sec-Fetch-Site": "same-origin", "Host": "[::1]:2"}, 202),
    ],
)
def test_another_site_can_change_nothing(server, headers, status):
    body = json.dumps(frames("guarded", [0], temp=1))
    assert server.request("POST", "/api/v1/telemetry", body, headers).status == status
    if status == 403:
        for route in ("labels", "alerts/any/acknowledge"):
            assert server.request("POST", f"/api/v1/{route}", "{}", headers).status == 403
