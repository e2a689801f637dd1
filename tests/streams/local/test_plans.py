"""Plans and what-if under `forewarn run`: by command, by route and on the page."""

import json

import pytest
from playwright.sync_api import expect

from streams.messages import encode
from streams.messages.plans import plan_message
from tests.support.local_run import run
from tests.support.planned import FLOWN, MISSION, TIMES, frames, level, measured, plan, write_models
from tests.support.plant import write_csv
from tests.support.services.processes import forewarn, wait_for


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    write_models(folder / "models")
    for name, levels in ("calm", level()), ("hot", level(3)), ("later", level(60)):
        write_csv(folder / f"{name}.csv", TIMES[FLOWN - 1 :], lamp=levels[FLOWN - 1 :])
    write_csv(folder / "own.csv", TIMES, temp=measured(level(60)))
    write_csv(folder / "other.csv", TIMES, heater=level())
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with run(folder, "--models", folder / "models", mission=MISSION) as started:
        yield started
        assert "Traceback" not in started.log.read_text()


def fly(server, source, planned=None):
    def post(*messages):
        assert (
            server.request("POST", "/api/v1/telemetry", b"\n".join(map(encode, messages))).status
            == 202
        )

    post(plan_message(source, plan(level(planned), first=0).timeline))
    wait_for(lambda: server.get("plan", source=source)["predicted"], "the predicts")
    post(*frames(source, level()))
    server.row(source, "temp", FLOWN)


def command(server, folder, name, file, source, *more):
    return forewarn(name, folder / file, "--source", source, "--to", server.url, *more)


def test_a_plan_warns_at_once_outlives_a_kill_and_a_bad_one_leaves_it(folder, tmp_path):
    options = "--models", folder / "models", "--data", tmp_path / "data"
    with run(tmp_path, *options, mission=MISSION) as server:
        fly(server, "sat")
        assert command(server, folder, "plan", "hot.csv", "sat").returncode == 0
        warning = server.alert("sat", "predicted_crossing")
        assert "The plan changed" in warning["message"]
        in_force = server.get("plan", source="sat")
        server.process.kill()
    with run(tmp_path, *options, mission=MISSION) as server:
        assert server.alert("sat", "predicted_crossing") == warning
        refused = command(server, folder, "plan", "other.csv", "sat")
        assert refused.returncode == 1
        assert "the plan holds 'heater', but the model reads 'lamp'" in refused.stderr
        assert server.get("plan", source="sat") == in_force
        command(server, folder, "plan", "calm.csv", "sat")
        wait_for(lambda: not server.get("alerts"), "the warning to clear")


def test_the_commands_exit_code_is_go_or_no_go_and_nobody_is_paged(server, folder):
    fly(server, "asked")
    go, no_go, own, bad = (
        command(server, folder, "what-if", f"{name}.csv", "asked")
        for name in ("calm", "later", "own", "other")
    )
    assert [done.returncode for done in (go, no_go, own, bad)] == [0, 3, 3, 1]
    assert go.stdout.splitlines()[-1].startswith("Go")
    assert "No-go: temp is 99% likely to cross its warning high limit after lamp" in no_go.stdout
    whole = json.loads(command(server, folder, "what-if", "later.csv", "asked", "--json").stdout)
    assert not whole["go"]
    assert whole["channels"]["temp"]["in_force"]["crossings"][0]["probability"] == 0
    assert server.get("alerts", source="asked") == []
    assert "operator:" not in server.log.read_text()
    assert "no source 'nobody'" in command(server, folder, "what-if", "calm.csv", "nobody").stderr


def test_predict_sends_to_a_monitor(server, folder):
    fly(server, "sent")
    options = "--mission", folder / "mission.toml", "--models", folder / "models"
    destination = "--source", "sent", "--to", server.url
    assert (
        forewarn("predict", *options, "--context", folder / "later.csv", *destination).returncode
        == 0
    )
    at = {"source": "sent", "channel": "temp", "at": TIMES[FLOWN + 100]}
    assert server.get("forecast", **at)["forecast"][0]["predict"] > 27


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ({}, "give one candidate"),
        ({"shift": {"from": 0, "to": 1, "by": "soon"}}, "shift.by"),
        ({"predicts": {"temp": {"times": [1]}}}, "predicts.temp needs"),
        ({"plan": {"time": [0], "lamp": [[]]}}, "the value of"),
    ],
)
def test_the_route_names_what_is_wrong(server, body, error):
    reply = server.post("what-if", {"source": "asked"} | body)
    assert reply.status == 400
    assert error in reply.json["error"]


def test_a_planner_shifts_an_activity_and_uploads_a_plan(page, server, folder):
    def curves():
        return page.evaluate("document.getElementById('chart').data?.map((t) => t.name) ?? []")

    fly(server, "paged", planned=60)
    page.goto(f"{server.url}/#source=paged&channel=temp")
    wait_for(lambda: "lamp" in curves(), "the plan's lane")
    card = page.locator("#what-if")
    card.get_by_role("button", name="Ask").click()
    expect(card).to_contain_text("No-go Lamp goes from 0.3 to 1")
    wait_for(lambda: {"Candidate", "In force"} <= set(curves()), "both curves")

    card.locator("#candidate").set_input_files(folder / "calm.csv")
    expect(card).to_contain_text("Go calm.csv")
    junk = {"name": "<b>.csv", "mimeType": "text/csv", "buffer": b"\0\1"}
    card.locator("#candidate").set_input_files(junk)
    expect(card.get_by_role("alert")).to_contain_text("<b>.csv")
    wait_for(lambda: "Candidate" not in curves(), "the candidate to go")
    page.set_viewport_size({"width": 390, "height": 700})
    wait_for(lambda: page.evaluate("document.documentElement.scrollWidth") <= 390, "it to fit")
