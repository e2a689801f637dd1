"""The Python API as a notebook uses it."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import forewarn
from forewarn import Batch, Engine, ForewarnError
from tests.support.local_run import CROSSED, MISSION, START, warming

STEPS = np.arange(CROSSED)
TIMES = (START + 10 * STEPS).astype("datetime64[s]").astype("datetime64[ns]")
VALUES = np.array([warming(step) for step in STEPS])
ZONED = pd.DatetimeIndex(TIMES, tz="UTC").tz_convert("Asia/Tokyo")
POLARS = pl.DataFrame({"time": TIMES, "temp": VALUES})


@pytest.fixture
def mission(tmp_path):
    (tmp_path / "mission.toml").write_text(MISSION)
    return tmp_path / "mission.toml"


@pytest.mark.parametrize(
    "parts",
    [
        [POLARS],
        [POLARS.lazy()],
        [POLARS[:300], POLARS[:0], POLARS[300:301], POLARS[301:]],
        [pd.DataFrame({"temp": VALUES}, index=ZONED)],
        [pd.Series(VALUES, TIMES, name="temp")],
        [Batch(["temp"], 0 * STEPS, TIMES, VALUES)],
        [Batch(["temp"], 0 * STEPS, pd.Series(ZONED), VALUES)],
        [Batch.of(zip(["temp"] * CROSSED, TIMES, VALUES, strict=True))],
        [Batch.of(("temp", *row) for row in POLARS.iter_rows())],
    ],
    ids=range(9),
)
def test_frames_and_datetimes_give_what_seconds_do(parts, mission):
    plain = Batch(["temp"], 0 * STEPS, START + 10.0 * STEPS, VALUES)
    expected, engine = Engine(forewarn.load_mission(mission)).feed(plain).alerts, Engine(mission)
    assert [alert for part in parts for alert in engine.feed(part).alerts] == expected != []


def test_every_other_time_may_be_a_datetime(mission):
    engine = Engine(str(mission))
    engine.feed(forewarn.Predict("temp", TIMES, VALUES))
    engine.feed(forewarn.Contacts([(TIMES[0], datetime.fromtimestamp(START + 60, UTC))]))
    engine.feed(POLARS[:100])
    assert engine.contacts() == [(START, START + 60)]
    assert engine.predict_at("temp", ZONED[:2]) == pytest.approx(VALUES[:2])
    assert engine.forecast_at("temp", TIMES[101]).value == pytest.approx(VALUES[101], abs=0.05)
    assert forewarn.Tick(TIMES[0]).wall == forewarn.Label("temp", ZONED[0]).time == START


def test_a_frame_may_come_with_its_predict_and_the_types_are_exported(mission):
    engine = Engine(mission)
    assert isinstance(engine.feed(POLARS[:200], predict=POLARS), forewarn.Output)
    assert engine.status("temp").basis == "predict"
    returned = engine.status("temp"), engine.forecast("temp"), engine.outlook("temp")
    returned += engine.counts(), returned[0].crossings[0]
    assert all(getattr(forewarn, type(each).__name__) is type(each) for each in returned)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda m: Engine(m).feed([("temp", 0, 1)]), "cannot be fed a list"),
        (lambda m: Engine(m).feed({"temp": 1}), "cannot be fed a dict"),
        (lambda m: Engine(m).feed(None), "cannot be fed a NoneType"),
        (lambda m: Engine(m).feed("absent.csv"), "absent.csv"),
        (lambda m: Engine(m).feed(POLARS.drop("time")), "time"),
        (lambda m: Engine(MISSION), "parse_mission"),
        (lambda m: Engine({"channels": {}}), "not a dict"),
        (lambda m: Batch.of(POLARS), r"\(channel, time, value\)"),
        (lambda m: Batch.of([("temp", "noon", 1)]), "'noon' is not a time"),
        (lambda m: forewarn.Predict("temp", TIMES - TIMES[0], VALUES), "is not a time"),
        (lambda m: forewarn.backtest(m, POLARS), "not a DataFrame"),
        (lambda m: forewarn.backtest(POLARS, m, method="custom"), "needs `forecaster"),
        (lambda m: forewarn.backtest(POLARS, m, baselines=["prophet"]), "arima or ets"),
        (lambda m: forewarn.train(POLARS, m), "nothing to train"),
        (lambda m: forewarn.predict(POLARS, m, {}), "has no model"),
    ],
)
def test_wrong_input_is_a_clear_error(mistake, cause, mission):
    with pytest.raises(ForewarnError, match=cause):
        mistake(mission)


def test_train_and_predict(tmp_path):
    times = START + 600.0 * np.arange(3000)
    power = np.random.default_rng(0).uniform(0, 10, 250).repeat(12)
    heat = pd.Series(2 * power).ewm(span=8).mean().to_numpy()
    plan = pd.DataFrame({"time": pd.to_datetime(times, unit="s"), "power": power})
    mission = forewarn.parse_mission('groups.g = { channels = ["temp"], context = ["power"] }')
    telemetry = pl.DataFrame({"time": times, "temp": heat})[:2500]
    models = forewarn.train(telemetry, mission, tmp_path / "models", plan=plan)
    assert models == forewarn.load_models(tmp_path / "models") != {}
    predicted = forewarn.predict(plan, mission, models)
    assert predicted.schema == {"time": pl.Datetime("us", "UTC"), "temp": pl.Float64}
    ahead = predicted.filter(pl.col("time").dt.epoch("s").is_in(times[2500:].astype(int).tolist()))
    assert np.abs(ahead["temp"].to_numpy() - heat[2500:]).mean() < 0.2 * heat.std()


def test_a_result_draws_itself(mission, page):
    result = forewarn.backtest(POLARS.rename({"temp": "</iframe>"}), mission)
    traces = {trace.name: trace for trace in result.plot().data}
    assert (len(traces["telemetry"].y), len(traces["limit"].x)) == (CROSSED, 1)
    assert "Crossings warned: 1 of 1" in repr(result)
    page.set_content(result._repr_html_())
    page.frame_locator("iframe").locator("#timeline .main-svg").first.wait_for()
    with pytest.raises(ForewarnError, match="no chart of 'temp'"):
        result.plot("temp")


def test_statsmodels_baselines_see_no_future_and_are_scored_on_the_same_forecasts(mission):
    noise = np.random.default_rng(0).normal(0, 0.01, CROSSED)
    for values, best, worst in (np.sin(STEPS / 9) + noise, 0.1, 0.85), (noise.cumsum(), 0.97, 1.2):
        frame = POLARS.with_columns(temp=values)
        summary = forewarn.backtest(frame, mission, steps=[3], baselines=["arima", "ets"]).summary
        for name in ("arima", "ets"):
            assert best < summary.all_forecasts.ratios[name][0] < worst
