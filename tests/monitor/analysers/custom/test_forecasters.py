import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from river.time_series import SNARIMAX
from statsmodels.tsa.ar_model import AutoReg

import forewarn
from forewarn import Batch, Engine, ForewarnError, Predict, parse_mission
from streams.messages import Frame, Reload
from streams.runtime.forecasters import Forecasters
from streams.runtime.pool import EnginePool

ROOT = Path(__file__).parents[4]
OURS = "tests.support.forecasters"
RIVER = 'use = "river.time_series:SNARIMAX", args = { p = 3, d = 1, q = 0 }'
AUTOREG = 'use = "statsmodels.tsa.ar_model:AutoReg", args = { lags = 12 }'
TIMES = 1.7e9 + 10.0 * np.arange(1500)
WAVE = 20 + np.sin(np.arange(1500) / 9) + np.random.default_rng(0).normal(0, 0.02, 1500)
RAGGED = np.resize(np.random.default_rng(1).uniform(19, 21, 47), 1500)


def mission_with(keys, more="", limit=30):
    forecaster = f"forecaster = {{ {keys} }}" if keys else ""
    return parse_mission(
        f"[channels.x]\ncadence = 10\nlimits.warning_high = {limit}\n{forecaster}\n{more}"
    )


def feed(engine, values, first=0):
    rows = zip(["x"] * len(values), TIMES[first:], values, strict=False)
    return engine.feed(Batch.of(rows)).alerts


def test_alone_it_is_rivers_own_forecast():
    engine, model = Engine(mission_with(RIVER), method="custom"), SNARIMAX(p=3, d=1, q=0)
    feed(engine, WAVE[:300])
    for value in WAVE[:300].tolist():
        model.learn_one(value)
    assert engine.forecast("x").value == pytest.approx(model.forecast(36))
    assert engine.status("x").expert == "custom"


def test_alone_it_is_statsmodels_own_forecast_with_the_last_fits_parameters():
    engine = Engine(mission_with(AUTOREG), method="custom")
    feed(engine, WAVE[:110])
    expected = AutoReg(WAVE[:100], 12).fit().apply(WAVE[:110]).forecast(36)
    assert engine.forecast("x").value == pytest.approx(expected)


@pytest.mark.parametrize(
    "keys",
    [
        'use = "river.time_series:HoltWinters", args = { alpha = 0.5, beta = 0.2 }',
        'use = "statsmodels.tsa.arima.model:ARIMA", args = { order = [2, 0, 1] }',
        'use = "statsmodels.tsa.statespace.sarimax:SARIMAX", args = { order = [2, 1, 0] }',
        'use = "statsmodels.tsa.statespace.structural:UnobservedComponents", args.level="lltrend"',
        'use = "statsmodels.tsa.exponential_smoothing.ets:ETSModel", args = { trend = "add" }',
        'use = "statsmodels.tsa.holtwinters:ExponentialSmoothing", fit = { smoothing_level = 0.9 }',
        'use = "statsmodels.tsa.forecasting.theta:ThetaModel", args = { deseasonalize = false }',
    ],
    ids=lambda keys: re.search(r":(\w+)", keys)[1],
)
def test_other_models_of_both_libraries(keys):
    engine = Engine(mission_with(keys), method="custom")
    with warnings.catch_warnings(action="error"):
        assert feed(engine, WAVE[:55]) == []
    assert engine.status("x").analysers["custom"]["phase"] == "ready"
    assert engine.forecast("x").value[0] == pytest.approx(WAVE[55], abs=0.2)


@pytest.mark.parametrize("more", ["", '[groups.g]\nchannels = ["x"]\nensemble.members = 1'])
def test_the_blend_comes_to_trust_it_and_warnings_name_it(more):
    values = np.resize(np.random.default_rng(2).normal(20, 0.05, 211), 1500)
    values += np.interp(np.arange(1500) % 211, [90, 100, 110], [0, 3, 0])
    errors = {}
    for keys in ("", f'use = "{OURS}:Repeats", args.period = 211'):
        engine = Engine(mission_with(keys, more, limit=22))
        alerts = feed(engine, values[:900])
        errors[bool(keys)] = np.abs(engine.forecast("x").value - values[900:936]).mean()
    assert errors[True] < 0.5 * errors[False]
    assert [a.expert for a in alerts if a.kind == "predicted_crossing"][-1] == "custom"


@pytest.mark.parametrize("keys", [RIVER, AUTOREG + ", refit = 20"])
def test_restores_and_cuts_change_nothing(keys):
    mission = mission_with(keys + ", window = 40", limit=20.9)
    whole, cut = Engine(mission), Engine(mission)
    expected, alerts = feed(whole, WAVE[:260]), []
    for first, end in zip([0, 30, 80, 81, 120, 199], [30, 80, 81, 120, 199, 260], strict=True):
        alerts += feed(cut, WAVE[first:end], first)
        cut = Engine.restore(mission, cut.snapshot())
    assert alerts == expected != []
    assert cut.snapshot() == whole.snapshot()


def test_its_stored_steps_open():
    stored = (ROOT / "tests/fixtures/engine/custom-v1.msgpack").read_bytes()
    engine = Engine(mission := mission_with(f'use = "{OURS}:Repeats"'), method="custom")
    feed(engine, np.full(100, 20.0))
    engine = Engine.restore(mission, engine.snapshot() | {"custom/x": stored}, method="custom")
    feed(engine, [20.0], 100)
    assert engine.forecast("x").value[0] == pytest.approx(20, abs=0.1)
    assert engine._state.analysers.by_key["custom/x"]._values[:100] == pytest.approx(RAGGED[:100])


def test_it_can_learn_the_distance_from_the_predict():
    engine = Engine(mission_with(f'use = "{OURS}:Repeats", residual = true'), method="custom")
    engine.feed(Predict("x", TIMES, np.arange(1500) / 100))
    feed(engine, (values := RAGGED + np.arange(1500) / 100)[:200])
    assert engine.forecast("x").value == pytest.approx(values[200:236])


@pytest.mark.parametrize(
    ("fault", "told"),
    [
        ("raises", r"failed (ZeroDivisionError: <b>oops\n)"),
        ("exits", "failed (SystemExit: 1)"),
        ("nan", "did not give 36 finite numbers"),
        ("short", "did not give 36 finite numbers"),
        ("sleeps", "did not answer within its `timeout`"),
        ("spins", "did not answer within its `timeout`"),
    ],
)
def test_one_that_fails_or_hangs_abstains_and_is_reported_and_alarms_go_on(fault, told):
    values, keys = np.linspace(25, 31, 200), f'use = "{OURS}:Faulty", timeout = 0.5'
    engine, plain = (Engine(mission_with(x)) for x in (f'{keys}, args.fault = "{fault}"', ""))
    [report, *alerts] = feed(engine, values)
    assert (report.kind, told in report.message) == ("forecaster_failed", True)
    assert alerts == feed(plain, values)
    assert "limit" in {alert.kind for alert in alerts}
    assert told in engine.status("x").analysers["custom"]["notice"]


def test_its_alert_clears_once_it_has_worked_for_a_while():
    engine = Engine(mission_with(f'use = "{OURS}:Faulty", args.fault = "raises"'))
    alerts = feed(engine, np.repeat([25, 24, 25, 24], [30, 50, 1, 100]))
    assert [alert.state for alert in alerts] == ["raised", "cleared"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('use = "no_such_module:Model"', "No module named 'no_such_module'"),
        (f'use = "{OURS}:Shapeless"', "learn_one"),
        (f'use = "{OURS}:Repeats", args.perod = 3', "perod"),
        ('use = "statsmodels.tsa.ar_model:AutoReg"', "lags"),
        ('use = "SNARIMAX"', "name a module and a class"),
    ],
)
def test_one_that_cannot_be_loaded_is_refused_at_the_start(keys, cause):
    with pytest.raises(ForewarnError, match=cause):
        Engine(mission_with(keys))


def test_a_reload_through_the_log_runs_no_code_that_the_own_file_does_not_name(tmp_path):
    def naming(mark):
        return f'[channels.x.forecaster]\nuse = "{OURS}:Marks"\nargs.path = "{tmp_path / mark}"'

    def fly(first):
        frames = (Frame("sat", t, {"x": 1.0}) for t in TIMES[first : first + 40].tolist())
        return [alert for result in pool.feed(frames) for alert in result.output.alerts]

    (file := tmp_path / "mission.toml").write_text(naming("own"))
    pool = EnginePool(mission := forewarn.load_mission(file))
    pool.fleet.options["forecasters"] = Forecasters(mission, file)
    assert (fly(0), (tmp_path / "own").exists()) == ([], True)

    pool.feed([Reload("*", parse_mission(naming("other")).rules)])
    assert "not in this process's own mission file" in fly(40)[0].message
    assert not (tmp_path / "other").exists()

    time.sleep(0.01)
    file.write_text(naming("other"))  # as when another worker reloads a file that they share
    fly(80)
    assert (tmp_path / "other").exists()


def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    text = (ROOT / "docs/own-models.md").read_text()
    [code] = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    assert len([line for line in code.splitlines() if line.strip()]) <= 10
    monkeypatch.setattr("sys.path", [*sys.path])
    (tmp_path / "my_models.py").write_text(code)
    frame = pl.DataFrame({"time": TIMES, "panel_temp": WAVE}).head(400)
    examples = re.findall(r"```toml\n(.*?)```", text, re.DOTALL)
    assert len(examples) == 3
    for example in examples:
        (tmp_path / "mission.toml").write_text(example)
        result = forewarn.backtest(frame, tmp_path / "mission.toml", method="custom", steps=[3])
        assert (result.alerts, result.summary.all_forecasts.ratios["forecast"][0] < 0.8) == (
            [],
            True,
        )
