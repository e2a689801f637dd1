from itertools import pairwise

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import forewarn
from monitor.core.errors import MissionError
from monitor.core.inputs import Batch
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import at

COUNTED = '{ count = 3, within = "1min" }'


def mission_of(violations, more=""):
    limits = f"limits = {{ warning_high = 30, violations = {violations} }}"
    return parse_mission(f"[channels.x]\ncadence = 10\n{limits}\n{more}")


def told(mission, values, between=None, playback=False):
    engine, alerts = Engine(mission), []
    for step, value in enumerate(values):
        alerts += engine.feed(Batch.of([("x", at(step), value)], playback)).alerts
        engine = between(engine) if between else engine
    own = (a for a in alerts if a.kind == "limit" and a.state in ("raised", "cleared"))
    return [(a.state, round((seconds_of(a.time) - at(0)) / 10)) for a in own]


def reloaded(engine):
    engine.reload(engine.mission)
    return Engine.restore(engine.mission, engine.snapshot())


@pytest.mark.parametrize("between", [None, reloaded])
@pytest.mark.parametrize(
    ("good", "bad", "more"), [(20, 36, ""), ("A", "B", "states.warning = ['B']")]
)
def test_a_time_and_a_count_within_a_time(good, bad, more, between):
    runs = [good, *[bad] * 6, good, *[bad] * 8]
    assert told(mission_of('"1min"', more), runs, between) == [("raised", 14)]
    sparse, dense = [bad, good, good, good] * 5, [bad, good] * 10
    events = told(mission_of(COUNTED, more), [*sparse, *dense, *[good] * 60], between)
    assert [state for state, _ in events] == ["raised", "cleared"]
    assert (events[0][1], events[1][1] > 40) == (22, True)


def test_a_dump_is_judged_likewise():
    assert told(mission_of(COUNTED), [36, 20] * 4, playback=True) == [("raised", 4)]


@given(st.lists(st.booleans(), min_size=40, max_size=40), st.sampled_from(['"30s"', COUNTED]))
def test_the_backtest_counts_an_episode_just_where_the_engine_alarms(flags, violations):
    flags = [first and second for first, second in pairwise(flags)]
    frame = pl.DataFrame({"time": at(range(39)), "x": [20.0 + 16 * flag for flag in flags]})
    result = forewarn.backtest(frame, mission_of(violations))
    assert bool(result.summary.warnings.crossings) == any(a.kind == "limit" for a in result.alerts)


def test_a_backtest_advises_to_count_glitches_and_not_to_hide_them():
    values = [36.0 if 200 < step < 500 and step % 2 else 20 + step % 7 / 50 for step in range(900)]
    result = forewarn.backtest(pl.DataFrame({"time": at(range(900)), "x": values}), mission_of(3))
    keys = [advice.key for advice in result.summary.advice]
    assert ("violations" in keys, "fill" in keys) == (True, False)


@pytest.mark.parametrize(
    "stated", ['"soon"', "0", "{ count = 3 }", '{ count = 65, within = "1h" }']
)
def test_refusals(stated):
    with pytest.raises(MissionError, match=r"channels\.x\.limits.*violations"):
        mission_of(stated)


@pytest.mark.parametrize(
    ("states", "levels"),
    [
        ('critical.other_than = "nominal"', [None, "critical", "critical", "critical"]),
        (
            'critical.other_than = ["NOMINAL", 7], warning = ["IDLE"]',
            [None, "warning", "critical", None],
        ),
        (
            'warning.other_than = ["NOMINAL"], critical = ["ODD"]',
            [None, "warning", "critical", "warning"],
        ),
        (
            'warning.other_than = "NOMINAL", critical.other_than = ["NOMINAL", "IDLE"]',
            [None, "warning", "critical", "critical"],
        ),
    ],
)
def test_any_other_state_alarms_under_its_own_name(states, levels):
    mission = parse_mission(f"channels.x.states = {{ {states} }}")
    engine = Engine(mission)
    for step, (state, level) in enumerate(zip(["NOMINAL", "IDLE", "ODD", 7], levels, strict=True)):
        engine.feed(Batch.of([("x", at(step), state)]))
        engine = reloaded(engine)
        engine.feed(Batch.of([("other", at(step), 0)]))
        found = [(alert.level, alert.evidence["state"]) for alert in engine.open_alerts()]
        assert found == [(level, str(state))] * bool(level)
