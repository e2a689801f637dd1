"""Every route and every kind of message, tried by every role on a real monitor."""

import csv
import io
import json
import math
import os
import time
from types import SimpleNamespace
from typing import get_args
from unittest.mock import Mock

import pytest

from monitor.core.times import seconds_of
from streams.messages import Message, ModelPiece, decode
from streams.web.access import Access
from streams.web.server import monitor_routes
from tests.support.elements import ISS
from tests.support.local_run import MISSION, START, frames, run
from tests.support.services.processes import wait_for
from tests.support.team import ROLES, team_in

ANYONE = {"nobody", *ROLES}
READERS, OPERATORS, ADMINS = {"viewer", "operator", "admin"}, {"operator", "admin"}, {"admin"}
FEEDS = {"feed", "admin"}

READS = """sources channels series forecast outlook timeline alerts desk plan margins fleet board
shelves events summary audit patterns patterns/cycles patterns/nearest patterns/classes"""
ROUTES = {
    **{("GET", f"/api/v1/{name}"): READERS for name in READS.split()},
    **{("GET", path): ANYONE for path in ("/", "/healthz", "/readyz", "/ping", "/health")},
    ("GET", "/metrics"): READERS,
    ("GET", "/api/v1/session"): READERS,
    ("POST", "/api/v1/what-if"): READERS,
    ("POST", "/api/v1/session"): READERS,
    ("DELETE", "/api/v1/session"): ANYONE,
    ("POST", "/api/v1/alerts/{alert}/acknowledge"): OPERATORS,
    ("POST", "/api/v1/alerts/acknowledge"): OPERATORS,
    ("POST", "/api/v1/labels"): OPERATORS,
    ("POST", "/api/v1/shelves"): OPERATORS,
    ("DELETE", "/api/v1/shelves/{id}"): OPERATORS,
    ("POST", "/api/v1/reload"): ADMINS,
    ("POST", "/api/v1/telemetry"): FEEDS | OPERATORS,  # and then by the kind of message
    ("POST", "/api/v2/write"): FEEDS,
    ("POST", "/write"): FEEDS,
}
SHELF = {"control": "shelve", "id": "s", "channel": "none", "until": 2e9, "by": "x", "reason": "r"}
MESSAGES = [
    ({"time": START, "values": {"temp": 1}}, FEEDS),
    ({"time": START + 1, "channel": "temp", "value": 1, "playback": True}, FEEDS),
    ({"channel": "temp", "predict": {"times": [START], "values": [1]}}, FEEDS),
    ({"plan": {"time": [START, START + 60], "pitch": [90, 120]}}, FEEDS),
    ({"contacts": [{"start": START, "end": START + 60}]}, FEEDS),
    ({"tle": [ISS.line1, ISS.line2]}, FEEDS),
    ({"acknowledge": "0123"}, OPERATORS),
    ({"channel": "temp", "time": START, "set_label": "slew"}, OPERATORS),
    (SHELF, OPERATORS),
    ({"control": "unshelve", "id": "s"}, OPERATORS),
    ({"control": "start_replay"}, ADMINS),
    ({"control": "finish_replay"}, ADMINS),
    ({"control": "retire"}, ADMINS),
    ({"control": "reload", "rules": "not a mission"}, ADMINS),
]
SECRET = "secret-sat"
CYCLING = '\n[channels.wave]\nperiod = "200s"\n'


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    folder = tmp_path_factory.mktemp("team")
    tokens = team_in(folder / "users.toml") | {"nobody": None, "shared": "s3cret"}
    options = {"mission": MISSION + CYCLING, "env": os.environ | {"FOREWARN_TOKEN": "s3cret"}}
    with run(folder, "--users", folder / "users.toml", **options) as server:
        yield {name: server.using(token) for name, token in tokens.items()}
        log = server.log.read_text()
        assert "Traceback" not in log
        assert [name for name, token in tokens.items() if token and token in log] == []


def is_refused(reply, role):
    assert (reply.status == 401) <= (role == "nobody")
    return reply.status in (401, 403)


def test_each_role_may_use_its_own_routes_and_messages_and_no_others(team, tmp_path):
    (tmp_path / "users.toml").touch()
    served = monitor_routes(Access(None, tmp_path / "users.toml"), *(Mock() for _ in range(7)))
    page = {("GET", r.path): ANYONE for r in served if r.path.startswith("/static/")}
    assert {(route.method, route.path) for route in served} == ROUTES.keys() | page.keys()
    for (method, path), allowed in (ROUTES | page).items():
        for verb in ("GET", "HEAD") if method == "GET" else (method,):
            asked = verb, path.format(alert="0123", id="0123"), b"[]" if verb == "POST" else None
            let_in = {r for r in ANYONE if not is_refused(team[r].request(*asked), r)}
            assert let_in == allowed, (verb, path)
            assert not is_refused(team["shared"].request(*asked), "shared"), (verb, path)

    kinds = {type(decode(json.dumps({"source": "a"} | each).encode())) for each, _ in MESSAGES}
    assert kinds == set(get_args(Message)) - {ModelPiece}  # which has no JSON
    for message, allowed in MESSAGES:
        for role in ANYONE:
            reply = team[role].post("telemetry", {"source": f"walk-{role}"} | message)
            assert is_refused(reply, role) == (role not in allowed), (role, message)
            held = team.get(f"own {role}", team[role])
            assert is_refused(held.post("telemetry", {"source": SECRET} | message), role)
    seen = {each["source"] for each in team["admin"].get("audit") if each["action"] != "reload"}
    assert seen == {"walk-operator", "walk-admin"}


def test_a_forbidden_message_does_not_hold_back_the_others(team):
    [frame], [foreign] = frames("own-mixed", [0], temp=45.0), frames(SECRET, [0], other=45.0)
    reply = team["own feed"].post(
        "telemetry", [foreign, {"source": "own-mixed", "control": "retire"}, frame]
    )
    assert (reply.status, reply.json["accepted"]) == (403, 1)
    assert [(r["message"], r["cause"]) for r in reply.json["rejections"]] == [
        (1, "forbidden"),
        (2, "forbidden"),
    ]
    assert reply.json["error"] == "own feed is held to own-*, and this is about 'secret-sat'"
    wait_for(
        lambda: [r["value"] for r in team["admin"].get("channels", source="own-mixed")] == [45],
        "the frame",
    )
    lines = f"a,source=own-mixed b=1\na,source={SECRET} b=1"
    written = team["own feed"].request("POST", "/write", lines)
    assert (written.status, written.json["accepted"]) == (400, 1)  # so that Telegraf goes on
    assert team["own feed"].request("POST", "/write", lines.split("\n")[1]).status == 403
    assert team["admin"].ask("series", source=SECRET, channel="other").status == 404


@pytest.fixture(scope="module")
def hidden(team):
    """Sources alike, with alarms, crossings, cycles, contacts, shelves and actions."""
    admin, steps = team["admin"], range(300)
    for source in (SECRET, "own-sat", "own-2", "own-3"):
        contacts = {"source": source, "contacts": [{"start": START + 9e3, "end": START + 1e4}]}
        wave = {"wave": lambda step: math.sin(step * math.pi / 10)}
        admin.send([contacts, *frames(source, steps, hot=45.0, temp=lambda s: s / 10.5, **wave)])
        admin.row(source, "temp", len(steps))
        shelf = {"source": source, "channel": "wave", "for": "1h", "reason": "known"}
        assert admin.post("shelves", shelf).status == 202
    wait_for(lambda: len(admin.get("patterns")) == 4, "the cycles")
    [shelf] = [each for each in admin.get("shelves") if each["source"] == SECRET]
    return SimpleNamespace(alert=admin.alert(SECRET, "limit")["alert"], shelf=shelf["id"])


def test_a_user_who_is_held_to_sources_reads_nothing_of_the_others(team, hidden):
    admin, held = team["admin"], team["own admin"]
    about_one = {"series", "forecast", "outlook", "plan"}
    for route in READS.split():
        extra = {"channel": "wave", "at": START + 4000}
        if route in about_one or "/" in route:
            assert held.ask(route, source="own-sat", **extra).status == 200, route
        else:
            assert SECRET.encode() in admin.ask(route).body, route
            for form in ({}, {"format": "csv"}):
                body = held.ask(route, **form).body
                assert (b"own-sat" in body, SECRET.encode() in body) == (True, False), route
        assert held.ask(route, source=SECRET, **extra).status == 403, route
    assert held.ask("series", channel="wave").json["error"].startswith("3 sources have")
    own = [event for event in admin.get("events") if event["source"].startswith("own-")]
    assert held.ask("events", limit=1).headers["X-Total-Count"] == str(len(own))
    assert held.get("desk")["tally"] != admin.get("desk")["tally"]
    assert held.request("GET", "/metrics").status == 403


def test_nor_can_they_act_on_the_others(team, hidden):
    admin, held = team["admin"], team["own admin"]
    shelf = {"channel": "hot", "for": "1h", "reason": "quiet"}
    curve = {"times": [START + 4000], "values": [1]}
    for route, body in [
        ("shelves", shelf),
        ("shelves", shelf | {"source": "*"}),
        ("shelves", shelf | {"source": "*own-*"}),
        ("labels", {"source": SECRET, "channel": "wave", "time": START}),
        ("what-if", {"source": SECRET, "predicts": {"temp": curve}}),
        ("alerts/acknowledge", {"source": SECRET}),
        ("reload", {}),
        ("telemetry", {"source": "own-sat", "control": "reload", "rules": "all"}),
        ("telemetry", {"source": "own-sat", "control": "unshelve", "id": hidden.shelf}),
        ("telemetry", SHELF | {"source": "own-sat", "id": hidden.shelf}),
    ]:
        assert held.post(route, body).status == 403, (route, body)
    assert held.post(f"alerts/{hidden.alert}/acknowledge", {}).status == 404
    assert held.request("DELETE", f"/api/v1/shelves/{hidden.shelf}").status == 404
    assert held.post("alerts/acknowledge", {}).json["acknowledged"] > 0
    admin.alert("own-sat", "limit", acknowledged_by="own admin")
    assert not any(alert["acknowledged"] for alert in admin.get("alerts", source=SECRET))
    assert [s["channel"] for s in admin.get("shelves") if s["id"] == hidden.shelf] == ["wave"]
    assert held.post("shelves", shelf | {"source": "own-s*"}).status == 202


def test_a_shelf_of_every_source_is_shown_to_all_and_ended_only_by_who_has_all(team, hidden):
    body = {"source": "*", "channel": "nothing", "for": "1h", "reason": "everyone's"}
    shelf = team["operator"].post("shelves", body).json
    assert shelf in team["own operator"].get("shelves")
    assert shelf["id"] in team["own operator"].get("audit", action="shelve")[0]["details"]
    path = f"/api/v1/shelves/{shelf['id']}"
    assert team["own operator"].request("DELETE", path).status == 403
    assert team["operator"].request("DELETE", path).status == 202


def test_actions_go_under_the_login_whatever_name_they_give(team):
    admin, operator, claim = team["admin"], team["operator"], {"by": "flight director"}
    admin.send(frames("signed", range(5), a=35.0, b=35.0, c=35.0, d=35.0))
    a, b, c, d = (admin.alert("signed", "limit", channel=name)["alert"] for name in "abcd")
    began = time.time() - 0.001
    operator.post(f"alerts/{a}/acknowledge", claim)
    operator.post("alerts/acknowledge", {"alerts": [b]} | claim)
    operator.send({"source": "signed", "acknowledge": c, "acknowledged_at": START} | claim)
    team["shared"].post(f"alerts/{d}/acknowledge", claim)
    operator.post(
        "shelves", {"source": "signed", "channel": "a", "for": "1h", "reason": "=1+1"} | claim
    )
    operator.send(SHELF | {"source": "signed", "id": "raw"} | claim)
    for channel in "abc":
        alert = admin.alert("signed", "limit", channel=channel, acknowledged_by="operator")
        assert began <= seconds_of(alert["acknowledged_at"]) <= time.time()
    admin.alert("signed", "limit", channel="d", acknowledged_by="flight director")
    wait_for(
        lambda: (
            [s["by"] for s in admin.get("shelves") if s["source"] == "signed"] == ["operator"] * 2
        ),
        "both shelves",
    )

    reply = team["viewer"].ask("audit", source="signed", format="csv", **{"from": began})
    rows = list(csv.DictReader(io.StringIO(reply.body.decode())))[::-1]
    assert [(row["user"], row["action"], row["channel"]) for row in rows] == [
        *(("operator", "acknowledge", channel) for channel in "abc"),
        ("(FOREWARN_TOKEN)", "acknowledge", "d"),
        ("operator", "shelve", "a"),
        ("operator", "shelve", "none"),
    ]
    assert ["flight director" in row["details"] for row in rows] == [0, 0, 0, 1, 0, 0]
    assert "acknowledge from 127.0.0.1 as operator" in admin.log.read_text()
