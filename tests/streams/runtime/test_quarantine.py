"""What becomes of a source when its engine fails."""

import math

import pytest

from monitor.analysers.patterns.analyser import PatternAnalyser
from monitor.core.inputs import Batch, Tick
from monitor.engine import Engine
from monitor.engine.emitter import AlertEmitter
from monitor.engine.state.outlooks import Outlooks
from monitor.engine.steps.quarantine import QUARANTINE_SECONDS
from monitor.mission import parse_mission
from streams.messages import Curve, Frame, Reload
from streams.runtime.backpressure import LoggedPool
from streams.runtime.origins import Origins
from streams.runtime.pool import EnginePool
from tests.support.data import FIXTURES
from tests.support.failing import POISON, failing
from tests.support.scenario import START, alerts_in, by_channel

MISSION = parse_mission("""
defaults = { cadence = "10s", stale_after = "1d", limits = { warning_high = 5 } }
channels.e = { period = "100s", patterns = true }
""")
MODELS = [
    (PatternAnalyser, "before_forecast"),
    (PatternAnalyser, "after_forecast"),
    (Outlooks, "update"),
]


def frame(step, source="sat", **values):
    return Frame(source, START + 10.0 * step, dict.fromkeys("abcde", math.sin(step)) | values)


def refused(pool):
    return [(m.time - START, list(m.values), e.cause) for m, e in pool.take_refusals()]


def told(*feeds):
    return [(e["channel"], e["kind"], e["state"]) for e in alerts_in(*feeds)]


def breaking(*_):
    raise ZeroDivisionError("broken")


def warm_pool():
    pool = LoggedPool(MISSION)
    pool.feed(frame(step, source) for step in range(200) for source in ("sat", "other"))
    return pool


def quarantined(monkeypatch, owner=Outlooks, method="update"):
    pool = warm_pool()
    with monkeypatch.context() as patch:
        patch.setattr(owner, method, breaking)
        results = pool.feed([frame(200, a=9.0), frame(201, a=9.0, b=9.0)])
    return pool, results


@pytest.mark.parametrize(("owner", "method"), MODELS)
def test_a_source_whose_models_fail_has_its_limits_checked_and_says_so(
    owner, method, monkeypatch, caplog
):
    pool, results = quarantined(monkeypatch, owner, method)
    limits = [each for each in told(results) if each[1] == "limit"]
    assert (limits, refused(pool)) == ([("a", "limit", "raised"), ("b", "limit", "raised")], [])
    assert told(pool.feed([frame(202, a=9.0, b=9.0, e=9.0)])) == [("e", "limit", "raised")]
    engine, other = pool.fleet.engines["sat"], pool.fleet.engines["other"]
    why = engine.status("c").cannot_warn
    assert (why.cause, "ZeroDivisionError: broken" in why.reason) == ("models_failed", True)
    assert (engine.forecast("c"), engine.status("c").counts.used) == (None, 203)
    assert (other.status("c").cannot_warn, other.is_quarantined) == (None, False)
    assert caplog.text.count("only its limits are checked") == 1
    assert "Traceback" in caplog.text
    assert [a.channel for a in engine.open_alerts() if a.kind != "limit"] == []


@pytest.mark.parametrize("ending", ["an hour", "a reload"])
def test_a_quarantine_lasts_across_a_restore_and_the_models_are_warm_after(ending, monkeypatch):
    parts = dict(quarantined(monkeypatch, *MODELS[0])[0].snapshot_parts())
    pool = LoggedPool(MISSION)
    pool.restore(parts)
    pool.tick(0.0), pool.tick(QUARANTINE_SECONDS - 1)
    assert pool.fleet.engines["sat"].is_quarantined
    pool.tick(QUARANTINE_SECONDS) if ending == "an hour" else pool.feed(
        [Reload("*", MISSION.rules)]
    )
    pool.feed(map(frame, range(202, 204)))
    engine = pool.fleet.engines["sat"]
    assert (engine.status("c").phase, engine.status("c").cannot_warn) == ("ready", None)
    assert engine.forecast("c").issued == START + 2030
    assert "patterns" in engine.status("e").analysers


def test_a_warning_that_can_no_longer_be_kept_true_is_cleared_with_the_reason(monkeypatch):
    pool = LoggedPool(MISSION)
    ramp = [
        Frame("sat", START + 10.0 * n, {"a": 0.02 * n + 0.01 * math.sin(n)}) for n in range(240)
    ]
    assert ("a", "predicted_crossing", "raised") in told(pool.feed(ramp[:-1]))
    monkeypatch.setattr(Outlooks, "update", breaking)
    events = alerts_in(pool.feed(ramp[-1:]))
    assert {(e["state"], "models have failed" in e["message"]) for e in events} == {
        ("cleared", True)
    }
    assert pool.fleet.engines["sat"].open_alerts() == []


def test_an_engine_in_a_program_raises_what_a_model_raises(monkeypatch):
    monkeypatch.setattr(Outlooks, "update", breaking)
    with pytest.raises(ZeroDivisionError):
        Engine(MISSION).feed(Batch.of([("a", START, 0.0)]))


def test_want_of_memory_is_not_taken_for_a_bad_sample(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(Outlooks, "update", exhausted)
    with pytest.raises(MemoryError):
        LoggedPool(MISSION).feed([frame(0)])


@pytest.mark.parametrize("size", [1, 3, 10])
def test_a_sample_whose_alarm_fails_is_set_aside_and_no_other_alarm_is_lost(size, monkeypatch):
    monkeypatch.setattr(AlertEmitter, "event", failing(AlertEmitter.event))
    messages = [frame(step, source) for step in range(5) for source in ("sat", "other")]
    messages[8], messages[9] = frame(4, a=9.0, c=POISON, e=9.0), frame(4, "other", c=9.0)
    pool = LoggedPool(MISSION)
    fed = [pool.feed(messages[first : first + size]) for first in range(0, 10, size)]
    assert refused(pool) == [(40, ["c"], "set_aside")]
    del messages[8].values["c"]
    assert by_channel(alerts_in(*fed)) == by_channel(alerts_in(EnginePool(MISSION).feed(messages)))
    assert told(pool.feed([frame(5, a=9.0, c=8.0, e=9.0)])) == [("c", "limit", "raised")]
    assert not pool.fleet.engines["sat"].is_quarantined


def break_on(monkeypatch, is_broken):
    feed = Engine.feed
    monkeypatch.setattr(
        Engine,
        "feed",
        lambda engine, given: breaking() if is_broken(given) else feed(engine, given),
    )


def test_a_sample_that_stops_the_engine_is_set_aside_alone_each_time(monkeypatch, caplog):
    break_on(monkeypatch, lambda given: isinstance(given, Batch) and POISON in given.value)
    pool = LoggedPool(MISSION)
    messages = [frame(step, c=POISON) for step in range(5)]
    results = pool.feed([*messages, frame(5, a=9.0, c=POISON), frame(6, a=9.0, c=9.0)])
    assert refused(pool) == [(10 * step, ["c"], "set_aside") for step in range(6)]
    assert told(results) == [("a", "limit", "raised"), ("c", "limit", "raised")]
    counts = pool.fleet.engines["sat"].counts()
    assert (counts.used + counts.held, counts.repeated, counts.late) == (7 * 5 - 6, 0, 0)
    assert caplog.text.count("Traceback") == 1


def test_a_predict_that_fails_is_set_aside_whole(monkeypatch):
    break_on(monkeypatch, lambda given: hasattr(given, "times"))
    pool, curve = LoggedPool(MISSION), Curve("sat", "a", [START, START + 10], [1.0, 1.0])
    assert len(alerts_in(pool.feed([frame(0), curve, frame(1, a=9.0)]))) == 1
    assert [message for message, _ in pool.take_refusals()] == [curve]
    assert pool.fleet.engines["sat"].all_predict_points() == 0


def test_a_tick_that_fails_spares_the_other_sources(monkeypatch):
    pool, feed = warm_pool(), Engine.feed
    pool.tick(START)

    def failing_for_one(engine, given):
        is_broken = engine.source == "sat" and isinstance(given, Tick)
        return breaking() if is_broken else feed(engine, given)

    monkeypatch.setattr(Engine, "feed", failing_for_one)
    assert {e["source"] for e in alerts_in(pool.tick(START + 2 * 86400))} == {"other"}
    assert ("a", "limit", "raised") in told(pool.feed([frame(200, a=9.0)]))


def test_failures_of_version_1_open_and_their_channel_has_its_limits_checked():
    """Channel c had failed three times, and so had all its samples set aside."""
    stored = (FIXTURES / "runtime" / "failures-v1.msgpack").read_bytes()
    pool = LoggedPool(MISSION)
    pool.restore(dict(pool.snapshot_parts()) | {"failures": stored})
    assert (told(pool.feed([frame(5, c=9.0)])), refused(pool)) == ([("c", "limit", "raised")], [])


def test_a_refusal_is_traced_to_its_own_message_among_like_ones():
    part = Frame("sat", frame(0).time, {"c": POISON})
    origins = Origins(enumerate([frame(0), frame(0, c=POISON), frame(1), frame(0, c=POISON)]))
    assert [origins.take(part) for _ in range(3)] == [1, 3, None]


def test_a_refusal_is_traced_whatever_its_source_is_called():
    message = frame(0, "sat (replay)")
    assert Origins([(7, message)]).take(message) == 7


def test_a_refusal_of_a_frame_without_values_is_traced():
    empty = Frame("sat", START, {})
    assert Origins(enumerate([frame(0), empty])).take(empty) == 1
