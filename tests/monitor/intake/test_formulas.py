import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.errors import MissionError
from monitor.core.inputs import Batch, Predict, Tick
from monitor.engine import Engine
from monitor.mission import parse_mission
from tests.support.channels import at


def mission_of(formula, more=""):
    return parse_mission(f"[channels.f]\nformula = '''{formula}'''\n{more}")


def made(engine, rows, name="f", playback=False):
    """The channel's samples, with None for each invalid one."""
    batch = engine._state.derived.added_to(Batch.of(rows, playback))
    own = np.array(batch.names)[batch.channel] == name
    return [None if math.isnan(value) else value for value in batch.value[own].tolist()]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a * b - 1", 11),
        ("-a ** 2 + b / 8 + 7 // b + 7 % a", -6.5),
        ("a - b - 1 - (a - b)", -1),
        ("max(a, b, 2) - min(a, b) + abs(a - b)", 2),
        ("(a < b) + (a >= b) + (1 < a <= 2) + (a != b)", 2),
        ("a if a > b or not b else 10", 10),
        ("bit(a, 1) + 2 * bit(b, 1) + 4 * bit(-a, 63)", 5),
        ("bit(word, 0) + 2 * bit(word, 1) + 4 * bit(word, 63)", 5),
        ("bit(a / 2, 0)", None),
        ("interp(a, [0, 2, 4], [-40, 0, 10])", 5),
        ("interp(b + a, [0, 2, 4], [-40, 0, 10])", 25),
        ("poly(a, [1, -2, 0.5])", -0.5),
        ("sqrt(a ** 2 + b ** 2) + log10(exp(0 * a))", 5),
        ("eps.volts + temp[3] + `bus 2` + µ", 1111),
        ('a if mode == "safe" else b', 3),
        ('(mode != "SAFE") + (on == true) + a', 4),
        ("a / (b - 4)", None),
        ("min(a / 0, 1)", None),
        ("max(a, broken)", None),
        ("(broken > 0) + a", None),
        ("broken ** 0", None),
        ("a + mode", None),
        ("a if b else broken", 3),
        ("9 ** 9 ** 9 ** a", None),
        (" + ".join(["a"] * 500), 1500),
    ],
    ids=lambda each: str(each)[:30],
)
def test_values(formula, expected):
    frame = {"mode": "SAFE", "on": 1, "a": 3, "b": 4, "word": 2**63 + 1, "broken": None}
    frame |= {"eps.volts": 1, "temp[3]": 10, "bus 2": 100, "µ": 1000}
    rows = [(name, at(0), value) for name, value in frame.items()]
    assert made(Engine(mission_of(formula)), rows) == [expected]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("__import__('os').system('true')", "is not allowed"),
        ("a.__class__", "backquotes"),
        ("a.b()", "is not allowed"),
        ("[x for x in a]", "is not allowed"),
        ("(lambda: a)()", "is not allowed"),
        ("open(a)", "use arithmetic"),
        ("a ^ 2", r"x \*\* 2"),
        ("a + 'text'", "finite number"),
        ("a + 1e999", "finite number"),
        ("a + " + "9" * 400, "finite number"),
        ("bus voltage", "backquotes"),
        ("a # b", "backquotes"),
        ("", "cannot be read"),
        ("1 + 2", "names no channel"),
        ("max(a)", r"max\(a, b"),
        ("bit(a, 64)", "0 to 63"),
        ("interp(a, [1, 0], [0, 1])", "must rise"),
        ("interp(a, [0, 1], [0])", "as many"),
        ("abs(" * 60 + "a" + ")" * 60, "nests over 50"),
        ("(" * 1500 + "a" + ")" * 1500, "cannot be read"),
        ("-" * 3900 + "a", "nest"),
        ("a+" * 2001 + "a", "4,000 characters"),
        ("f + 1", "includes itself"),
    ],
    ids=lambda each: each[:20],
)
def test_refusals_name_the_place_and_the_cause(formula, cause):
    with pytest.raises(MissionError, match=rf"channels\.f\.formula: .*{cause}"):
        mission_of(formula)


@given(st.text('ab1 .+-*/<>=()[],`"#\\é', max_size=14))
def test_any_text_is_refused_or_can_be_worked_out(formula):
    try:
        mission = parse_mission(f"[channels.f]\nformula = ''' {formula} '''")
    except MissionError:
        return
    rows = [(name, at(0), 2.0) for name in mission.channel("f").terms]
    assert made(Engine(mission), rows)


def test_a_loop_through_any_kind_of_derivation_is_named():
    with pytest.raises(MissionError, match=r"includes itself.*(f > g > h|g > h > f|h > f > g)"):
        mission_of("g", '[channels.g]\nsum = ["h"]\n[channels.h]\nvalid_when.f.above = 0')


def test_max_and_min_of_a_list():
    mission = parse_mission('[channels.f]\nmax = ["a", "b c"]')
    assert made(Engine(mission), [("a", at(0), 1), ("b c", at(0), 2)]) == [2]


def test_terms_at_other_rates_and_phases_give_a_sample_for_each_of_the_slowest():
    fast = [("a", at(step), step) for step in range(60)]
    slow = [("b", at(step + 0.4), 1000) for step in range(0, 60, 10)]
    rows = sorted(fast + slow, key=lambda row: row[1])
    assert made(Engine(mission_of("a + b")), rows) == [1010, 1020, 1030, 1040, 1050]


def test_a_lost_sample_or_a_gap_mixes_no_two_frames():
    steps = [0, 1, 2, 3, 4, 500, 501, 502]
    rows = [(n, at(s), s) for s in steps for n in "ab" if (n, s) not in (("a", 3), ("a", 500))]
    assert made(Engine(mission_of("a - b")), rows) == [0] * 6


def test_a_term_that_is_sent_on_change_stands_and_a_dump_does_not_upset_it():
    engine = Engine(mission_of("a * on", "[channels.on]\non_change = true"))
    assert made(engine, [("on", at(10), 2), ("a", at(10), 1), ("a", at(11), 2)]) == [2, 4]
    dump = [("a", at(0), 1), ("on", at(1), 5), ("a", at(1), 1)]
    assert made(engine, dump, playback=True) == [None, 5]
    assert made(engine, [("a", at(12), 3)]) == [6]


def test_it_has_a_predict_and_warns_like_any_channel():
    engine = Engine(mission_of("a * b", "cadence = 10\nlimits.warning_high = 40"))
    steps = np.arange(500)
    for name in "ab":
        engine.feed(Predict(name, at(steps), 2 + steps / 100))
    assert engine.predict_at("f", at([100])) == pytest.approx([9])
    alerts = engine.feed(Batch.of((n, at(s), 2 + s / 100) for s in range(450) for n in "ab")).alerts
    assert [a.kind for a in alerts if a.state == "raised"][-2:] == ["predicted_crossing", "limit"]


ECLIPSED = """
defaults.cadence = 10
channels.sun = { formula = "current > 0.1" }
channels."panel*" = { valid_when = { sun = 1 }, limits = { warning_low = 0, warning_high = 58 } }
channels.both = { formula = "panel1 + panel2", limits.warning_low = 0 }
channels.slope.rate.of = "panel1"
channels.late.formula = 'current if mode == "A" else bit(word, 0)'
"""


def orbiting(steps):
    for step in steps:
        phase = step % 190
        panel = 10 + 50 * math.sin(math.pi * phase / 124) if phase < 124 else -99.0
        frame = {"current": float(phase < 124), "panel1": panel, "panel2": panel}
        yield from [("mode", at(step), "AB"[step // 50 % 2])] * (step % 50 == 0)
        yield from ((n, at(step), v) for n, v in (frame | {"word": 2**60 + step}).items())


def test_a_channel_that_is_not_valid_neither_alarms_nor_goes_stale_and_still_warns():
    engine, alerts = Engine(parse_mission(ECLIPSED + "channels.mode.on_change = true")), []
    for step in range(1900):
        alerts += (
            engine.feed(Batch.of(orbiting([step]))).alerts + engine.feed(Tick(at(step))).alerts
        )
    raised = [(a.channel[:5], a.kind, a.side) for a in alerts if a.state == "raised"]
    first_eclipse = raised.index(("both", "predicted_crossing", "low")) + 2  # none could know of it
    assert set(raised[first_eclipse:]) == {
        ("panel", "limit", "high"),
        ("panel", "predicted_crossing", "high"),
    }
    assert raised.count(("panel", "limit", "high")) == 20
    assert raised.count(("panel", "predicted_crossing", "high")) >= 16
    assert engine.status("panel1").counts.invalid == 660


def test_an_alarm_ends_when_its_channel_stops_being_valid_and_an_unknown_mode_hides_none():
    engine = Engine(parse_mission('channels.x = { valid_when.m = "ON", limits.warning_high = 1 }'))
    rows = [
        ("x", at(0), 5),
        ("m", at(1), "off"),
        ("x", at(1), 5),
        ("m", at(2), "on"),
        ("x", at(2), 5),
    ]
    assert [a.state for a in engine.feed(Batch.of(rows)).alerts] == ["raised", "cleared", "raised"]


@given(st.sets(st.integers(1, 1500), max_size=6))
def test_cuts_and_restores_change_nothing(cuts):
    mission, rows = parse_mission(ECLIPSED), list(orbiting(range(400)))
    whole, cut, alerts = Engine(mission), Engine(mission), []
    expected = whole.feed(Batch.of(rows)).alerts
    for first, end in zip([0, *sorted(cuts)], [*sorted(cuts), None], strict=True):
        alerts += cut.feed(Batch.of(rows[first:end])).alerts
        cut = Engine.restore(mission, cut.snapshot())
    assert alerts == expected != []
    assert [cut.status(n) for n in cut.channels] == [whole.status(n) for n in whole.channels]
