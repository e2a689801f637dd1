"""What programs could rely on in each release is still there. More may be added."""

import json

import pytest
import trustme

import forewarn
from tests.release import surface
from tests.release.spacecraft import time_of
from tests.release.stores import PANEL
from tests.release.surface import breaks, released
from tests.support.services import processes
from tests.support.services.processes import wait_for


def test_a_removal_or_a_new_demand_is_a_break_and_an_addition_is_not():
    before = {"f(a)": {"position=0", "required"}, "f(b)": {"default=1"}}
    assert breaks(before, before | {"f(a)": {"position=0"}, "g(a)": {"required"}}) == []
    assert breaks(before, {"f(b)": {"default=2"}, "f(c)": {"required"}}) == [
        "f(a) is gone",
        "f(b) has lost default=1",
        "f(c) is now required",
    ]


def test_commands_flags_and_their_variables(release):
    assert breaks(released(release, "commands"), surface.of_commands()) == []


def test_python_names(release, tmp_path):
    assert breaks(released(release, "python"), surface.of_python(tmp_path)) == []


def test_files(release, tmp_path):
    assert breaks(released(release, "files"), surface.of_files(release, tmp_path)) == []


def test_routes_fields_and_metrics_of_run(data):
    assert breaks(released(data.release, "run"), surface.of_run(data)) == []


def test_routes_fields_metrics_and_topics_of_a_worker(topics):
    assert breaks(released(topics.release, "worker"), surface.of_worker(topics)) == []


def test_mission_keys(release):
    assert forewarn.load_mission(release.folder / "every-key.toml").channel("battery").horizon == 30
    with pytest.raises(forewarn.ForewarnError, match="unknown key"):  # so none was just ignored
        forewarn.parse_mission("[channels.battery]\nno_such_key = 1")


def test_the_token_variable(store):
    assert store.client.request("/api/v1/sources", token="another")[0] == 401


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"PROTOCOL": "nonsense"}, "PROTOCOL"),
        ({"USERNAME": "a"}, "PASSWORD"),
        ({"USERNAME": "a", "PASSWORD": "b", "MECHANISM": "nonsense"}, "MECHANISM"),
        ({"CA_FILE": "absent.pem"}, "CA_FILE"),
        ({"CERT_FILE": "with-key.pem", "KEY_FILE": "absent.pem"}, ""),
    ],
)
def test_kafkas_variables_are_heeded(variables, named, broker, tmp_path, monkeypatch):
    certificate = trustme.CA().issue_cert("client")
    certificate.private_key_and_cert_chain_pem.write_to_path(tmp_path / "with-key.pem")
    for name, value in variables.items():
        monkeypatch.setenv(f"FOREWARN_KAFKA_{name}", value)
    done = processes.forewarn("patterns", "library", "--kafka", broker.address, cwd=tmp_path)
    assert done.returncode == 1
    assert f"FOREWARN_KAFKA_{named}" in done.stderr
    assert "cannot connect" not in done.stderr


def test_every_form_of_message(store):
    client, source = store.client, "forms"

    def send(*messages):
        client.send([{"source": source} | message for message in messages])

    def alerts(**wanted):
        return [a for a in client.api("alerts", source=source) if wanted.items() <= a.items()]

    def row(channel):
        return client.rows(source).get(channel, {})

    times = [
        "1700000000",
        "2023-11-14T22:13:30Z",
        "2023-11-15 00:13:40+02:00",
        "2023-318T22:13:50Z",
    ]
    times += ["2023:318:22:14:00.000", time_of(5), time_of(6)]
    values = [1, "2.5", True, False, None, "NaN", 3]
    send(
        {"control": "start_replay", "notify": False},
        {"channel": "radiator_temp", "predict": {"times": times[-2:], "values": [7, 8]}},
        *({"time": t, "values": {"radiator_temp": v}} for t, v in zip(times, values, strict=True)),
        {"time": time_of(6), "values": {"mode": "SAFE"}},
        {"time": time_of(7), "channel": "heater_current", "value": 3},
        {"time": time_of(-9), "values": {"bus_voltage": 20}, "playback": True},
    )
    alert = wait_for(lambda: alerts(channel="heater_current"), "the mode's limit")[0]["alert"]
    wait_for(lambda: row("radiator_temp").get("value") == 3, "the frames")
    series = client.api("series", source=source, channel="radiator_temp")
    assert [each["value"] for each in series["history"]] == [1, 2.5, 1, 0, 3]
    assert (series["history"][-1]["predict"], series["status"]["counts"]["invalid"]) == (8, 2)
    assert series["status"]["replay"]
    recorded = wait_for(lambda: client.api("events", source=source, channel="bus_voltage"), "it")
    assert recorded[0]["playback"]

    send({"acknowledge": alert, "by": "day shift"})
    wait_for(lambda: alerts(acknowledged_by="day shift"), "the acknowledgement")
    send({"control": "finish_replay"})
    wait_for(lambda: not alerts(), "the finish")
    send({"control": "retire"})
    wait_for(lambda: not client.rows(source), "the retirement")

    send(PANEL | {"time": time_of(100), "set_label": "slew"})
    wait_for(lambda: "slew" in json.dumps(client.api("patterns/classes", **PANEL)), "the label")
