import numpy as np
import pytest

from monitor.core.errors import ForewarnError, FormatError, MissionError
from monitor.core.packing import pack
from monitor.core.timeline import Series, Timeline
from monitor.core.times import seconds_of
from monitor.mission import parse_mission
from monitor.mission.plan import ContextSettings
from monitor.plan.model import PlanModel
from monitor.plan.node import Node
from monitor.plan.review import review_plan
from monitor.plan.training import train_model
from tests.support.plant import START, STEP, TIME_CONSTANT, lamp, rmse, temperature, timeline

STEPS = 1500
LATER = START + 100 * 86400
SETTLED = slice(72, None)
TIMES, LEVEL = lamp(STEPS)


def train(channels, context=None, **settings):
    telemetry = {name: Series.of(TIMES, values) for name, values in channels.items()}
    context = context or timeline(TIMES, LEVEL)
    return train_model(context, telemetry, ContextSettings(**settings), STEP)


def errors_on_a_plan(model, low=0.0, high=1.0, **thermostat):
    times, level = lamp(400, seed=1, start=LATER, low=low, high=high)
    predicted = model.predict(timeline(times, level), times)["temp"]
    return (predicted - temperature(level, **thermostat))[SETTLED]


@pytest.fixture(scope="module")
def trained():
    noise = np.random.default_rng(2).normal(0, 0.1, STEPS)
    return train({"temp": temperature(LEVEL) + noise})


@pytest.mark.parametrize("side", [-1, 0, 1])
def test_a_nodes_slopes_match_finite_differences(side):
    rng = np.random.default_rng(0)
    drives = rng.normal(size=(60, 3)).astype(np.float32)
    parameters, rows = np.array([0.5, -1, 2, -0.7, 0.3, 0.1, 0.4]), np.array([0, 7, 8, 40])
    _, slopes = Node(parameters, side).run_with_slopes(drives, rows)
    for column, nudge in enumerate(np.eye(7) * 1e-3):
        up, down = (Node(parameters + s * nudge, side).run(drives)[rows] for s in (1, -1))
        assert slopes[:, column] == pytest.approx((up - down) / 2e-3, abs=2e-3)


def test_it_finds_the_time_constant_and_predicts_a_new_plan(trained):
    model, assessment = trained
    assert assessment.nodes[0].time_constant == pytest.approx(TIME_CONSTANT, rel=0.25)
    assert assessment.nodes[0].thermostat is None
    assert rmse(errors_on_a_plan(model)) < 0.1


def test_the_lag_model_extrapolates_where_trees_alone_cannot(trained):
    trees, _ = train({"temp": temperature(LEVEL)}, lag_model=False)
    assert rmse(errors_on_a_plan(trained[0], low=1.2, high=2)) < 1
    assert rmse(errors_on_a_plan(trees, low=1.2, high=2)) > 8


@pytest.mark.parametrize(("kind", "limit"), [("heater", "lowest"), ("cooler", "highest")])
def test_it_finds_a_thermostat(kind, limit):
    model, assessment = train({"temp": temperature(LEVEL, **{limit: 20})})
    assert assessment.nodes[0].thermostat == kind
    assert assessment.nodes[0].set_point == pytest.approx(20, abs=0.5)
    assert rmse(errors_on_a_plan(model, **{limit: 20})) < 0.15


def test_an_input_that_does_nothing_gets_no_influence():
    inputs = {"lamp": Series.of(TIMES, LEVEL), "idle": Series.of(*lamp(STEPS, seed=9))}
    _, assessment = train({"temp": temperature(LEVEL)}, Timeline(inputs))
    influence = assessment.nodes[0].influence
    assert influence["idle"] < 0.001 * influence["lamp"]


@pytest.mark.parametrize(("season", "bias"), [(True, 0), (False, 1.2)])
def test_the_season_carries_from_spring_to_july(season, bias):
    def seasonal(times, level):
        return temperature(level) + np.cos((times - seconds_of("2024-01-03")) / 86400 / 58.13)

    times, level = lamp(4000, start=seconds_of("2024-03-08"))
    telemetry = {"temp": Series.of(times, seasonal(times, level))}
    settings = ContextSettings(season=season, holdout=0)
    model, _ = train_model(timeline(times, level), telemetry, settings, STEP)
    times, level = lamp(400, seed=1, start=seconds_of("2024-07-03"))
    errors = model.predict(timeline(times, level), times)["temp"] - seasonal(times, level)
    assert errors[SETTLED].mean() == pytest.approx(bias, abs=0.1)


def test_on_and_off_commands_alone_drive_a_channel():
    def commanded(times, level):
        on = level > 0.5
        changes = np.flatnonzero(np.diff(on, prepend=not on[0]))
        sent = times[changes] - STEP / 2
        events = {"command": {"HTR_ON": sent[on[changes]], "HTR_OFF": sent[~on[changes]]}}
        plan = Timeline(events=events, subsystems={"HTR_ON": "HTR", "HTR_OFF": "HTR"})
        return plan, temperature(on * 1.0)

    flown, values = commanded(TIMES, LEVEL)
    model, _ = train({"temp": values}, flown)
    times, level = lamp(400, seed=1, start=LATER)
    plan, expected = commanded(times, level)
    assert rmse((model.predict(plan, times)["temp"] - expected)[72:300]) < 0.3


def test_the_holdout_is_the_latest_part_and_is_not_learned_from():
    _, assessment = train({"temp": temperature(LEVEL) + 50 * (TIMES[1230] < TIMES)})
    holdout = assessment.holdout
    assert holdout.times.tolist() == assessment.times[-len(holdout.times) :].tolist()
    assert len(holdout.times) == pytest.approx(0.2 * len(assessment.times), abs=1)
    assert holdout.rmse(holdout.whole)[0] > 45


def test_the_methods_are_averaged_and_all_survive_storage():
    channels = {"temp": temperature(LEVEL), "mirror": -1000 * temperature(LEVEL)}
    methods = ("boosting", "forest", "global_forest")
    times, level = lamp(300, seed=1, start=LATER)

    def predicted(*chosen):
        model, _ = train(channels, methods=chosen, lag_model=False, trees=30, min_leaf=5)
        stored = PlanModel.from_bytes(model.to_bytes())
        return np.array(list(stored.predict(timeline(times, level), times).values()))

    each = [predicted(method) for method in methods]
    assert predicted(*methods) == pytest.approx(np.mean(each, axis=0))
    for temp, mirror in each:
        assert rmse((temp - temperature(level))[SETTLED]) < 1.2
        assert rmse((mirror / -1000 - temperature(level))[SETTLED]) < 1.2


def test_training_twice_gives_the_same_bytes():
    first, second = (train({"temp": temperature(LEVEL)})[0].to_bytes() for _ in range(2))
    assert first == second


def test_constant_and_absent_channels_do_not_upset_the_others():
    absent = np.where(np.arange(STEPS) < 20, 1.0, np.nan)
    model, assessment = train({"temp": temperature(LEVEL), "flat": TIMES * 0 + 3.3, "few": absent})
    assert assessment.left_out == ["few"]
    assert model.predict(timeline(TIMES, LEVEL), TIMES)["flat"] == pytest.approx(3.3)
    assert rmse(errors_on_a_plan(model)) < 0.1


def test_a_few_wild_samples_do_not_spoil_the_model():
    values = temperature(LEVEL)
    values[[300, 700, 701, 1400]] = [-9999, 65535, 65535, 1e30]
    model, assessment = train({"temp": values})
    assert assessment.wild == ["temp"]
    assert rmse(errors_on_a_plan(model)) < 0.2


def test_a_plan_that_follows_the_training_starts_from_its_state(trained):
    level = np.concatenate([LEVEL, np.full(50, 1 - round(LEVEL[-1]))])
    times, expected = START + STEP * np.arange(STEPS, STEPS + 50), temperature(level)[STEPS:]
    warm = trained[0].predict(timeline(times, level[STEPS:]), times)["temp"]
    cold = trained[0].predict(timeline(times + 1e7, level[STEPS:]), times + 1e7)["temp"]
    assert np.abs(warm - expected).max() < 0.3 < 3 < abs(cold[0] - expected[0])
    assert 10 < cold[0] < 30


def test_a_gap_in_the_plan_is_a_hole_in_the_predict(trained):
    times, level = lamp(400, seed=1, start=LATER)
    kept = np.r_[0:150, 170:400]
    plan = timeline(times[kept], level[kept])
    predicted = trained[0].predict(plan, times)["temp"]
    assert np.flatnonzero(~np.isnan(predicted)).tolist() == kept.tolist()
    assert rmse((predicted - temperature(level))[230:]) < 0.1
    [warning] = review_plan(trained[0], plan)
    assert "says nothing for 3.5 h" in warning


def test_context_and_telemetry_must_share_enough_time():
    with pytest.raises(ForewarnError, match=r"plan \(2024-02-22.*no time in common"):
        train({"temp": LEVEL}, timeline(*lamp(STEPS, start=LATER)))
    with pytest.raises(ForewarnError, match="needs 50 steps of 10min"):
        train({"temp": LEVEL}, timeline(TIMES[:30], LEVEL[:30]))


def test_damaged_and_newer_models_are_refused(trained):
    for data, cause in (
        (trained[0].to_bytes()[:-9], "damaged"),
        (pack("context model", 1, {"channels": 3}), "damaged"),
        (pack("context model", 3, {}), "format version 3"),
    ):
        with pytest.raises(FormatError, match=cause):
            PlanModel.from_bytes(data)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('resolution = "2h"', '"1min" to "60min"'),
        ('methods = ["svm"]', "svm"),
        ('methods = ["forest", "forest"]', "once"),
        ('preset = "paper", methods = []', "at least one"),
        ("lags = [0]", "longer than zero"),
    ],
)
def test_bad_settings_are_named(table, cause):
    with pytest.raises(MissionError, match=f"groups.g.context_model.*{cause}"):
        parse_mission(f'[groups.g]\nchannels = ["a"]\ncontext_model = {{ {table} }}')
