"""Patterns inside the engine, and from the command line."""

import json

import numpy as np
import pytest

from monitor.analysers.patterns.records import read_cycle
from monitor.core.inputs import Batch, Label, Predict
from monitor.core.times import iso, seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.cycles import PERIOD, SHAPES, middle_of, mission_text, telemetry
from tests.support.services.processes import forewarn

USUAL = ["orbit"] * 30
START = 25_000_000 * PERIOD  # in 2017


def batch_of(time, value):
    return Batch(("temp",), np.zeros(len(time), np.int64), time, value)


def succeed(*arguments):
    result = forewarn(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout


def pattern_events(output):
    return [alert for alert in output.alerts if alert.kind == "pattern"]


def test_a_template_gives_a_channel_without_a_predict_its_forecast():
    engine = Engine(parse_mission(mission_text()), method="adjusted")
    engine.feed(batch_of(*telemetry(USUAL)))
    status, forecast = engine.status("temp"), engine.forecast("temp")
    assert status.basis == "template"
    assert status.scale == pytest.approx(1, abs=0.05)
    truth = 20 + SHAPES["orbit"](2 * np.pi * forecast.time / PERIOD)
    assert forecast.value == pytest.approx(truth, abs=0.08)


def test_a_real_predict_beats_a_template():
    time, value = telemetry(USUAL)
    engine = Engine(parse_mission(mission_text()))
    engine.feed(Predict("temp", time, value))
    engine.feed(batch_of(time[:-100], value[:-100]))
    assert engine.status("temp").basis == "predict"


def test_a_label_at_the_time_of_an_alert_clears_it_after_a_restore():
    mission = parse_mission(mission_text())
    engine = Engine(mission)
    [raised] = pattern_events(engine.feed(batch_of(*telemetry([*USUAL, "peak"]))))
    engine = Engine.restore(mission, engine.snapshot())
    output = engine.feed(Label("temp", seconds_of(raised.time)))
    assert [(event.alert, event.state) for event in output.alerts] == [(raised.alert, "cleared")]
    assert [record.kind for record in output.records] == ["cycle_label"]


def test_a_chart_holds_the_context_channels_of_its_group():
    group = '[groups.bus]\nchannels = ["temp"]\ncontext = ["roll"]'
    engine = Engine(parse_mission(mission_text(more=group)))
    samples = zip(*telemetry(USUAL[:3]), strict=True)
    rows = [row for t, value in samples for row in (("temp", t, value), ("roll", t, 7.0))]
    assert read_cycle(engine.feed(Batch.of(rows)).records[-1].data).context == {"roll": 7.0}


def test_train_then_backtest_then_ask(tmp_path):
    def archive(name, shapes, start):
        time, value = telemetry(shapes)
        rows = "".join(f"{iso(start + t)},{v:.4f}\n" for t, v in zip(time, value, strict=True))
        (tmp_path / name).write_text(f"time,temp\n{rows}")
        return tmp_path / name

    (tmp_path / "mission.toml").write_text(mission_text())
    common = ("--mission", tmp_path / "mission.toml", "--models", tmp_path / "models")
    out = tmp_path / "out"
    succeed("train", archive("past.csv", USUAL, START - 100 * PERIOD), *common)
    recent = archive("recent.csv", ["orbit", "peak", "orbit", "peak", "orbit"], START)
    succeed("backtest", recent, "--out", out, *common)

    events = map(json.loads, (out / "alerts.jsonl").read_text().splitlines())
    raised = [e["time"] for e in events if (e["kind"], e["state"]) == ("pattern", "raised")]
    assert len(raised) == 2
    answer = json.loads(succeed("patterns", out, "--at", raised[1], "--json"))
    assert answer["nearest"][0]["start"] < START + middle_of(1) < answer["nearest"][0]["end"]
    assert "odd in shape" in (out / "report.html").read_text()
