import pytest

from monitor.alerts.silence_wording import describe_own
from monitor.core.census import Quiet
from monitor.engine import Engine, silences
from monitor.engine.emitter import AlertEmitter
from monitor.mission import parse_mission
from streams.messages import Curve, Frame, Reload, Retirement
from streams.runtime import failures
from streams.runtime.logged import LoggedPool
from streams.runtime.origins import Origins
from streams.runtime.pool import EnginePool
from streams.runtime.suspicion import EngineError
from tests.support.data import FIXTURES
from tests.support.failing import POISON, failing
from tests.support.scenario import START, alerts_in, by_channel

MISSION = parse_mission("[defaults]\ncadence = '10s'\nlimits = { warning_high = 5 }")


@pytest.fixture(autouse=True)
def poisoned(monkeypatch):
    monkeypatch.setattr(AlertEmitter, "event", failing(AlertEmitter.event))


def frame(step, source="sat", **values):
    return Frame(source, START + 10.0 * step, dict.fromkeys("abcde", 0.0) | values)


def wary(parts=None):
    pool = LoggedPool(MISSION)
    if parts:
        pool.restore(parts)
    else:
        pool.suspicion.suspect("sat")
    return pool


def refused(pool):
    return [(m.time - START, list(m.values), e.cause) for m, e in pool.take_refusals()]


def test_a_failure_that_was_not_expected_names_its_source():
    with pytest.raises(EngineError, match="'other' failed with ZeroDivisionError: poisoned"):
        wary().feed([frame(0), frame(0, "other", b=POISON)])


@pytest.mark.parametrize("size", [1, 3, 20])
def test_alerts_are_those_of_a_stream_that_never_had_the_sample(size):
    messages = [frame(step, source) for step in range(8) for source in ("sat", "other")]
    messages[8], messages[11] = frame(4, a=9.0, c=POISON, e=9.0), frame(5, "other", c=9.0)
    messages[12] = frame(6, c=8.0)
    pool = wary()
    fed = [pool.feed(messages[first : first + size]) for first in range(0, 16, size)]
    assert refused(pool) == [(40, ["c"], "set_aside")]
    del messages[8].values["c"]
    expected = by_channel(alerts_in(EnginePool(MISSION).feed(messages)))
    assert by_channel(alerts_in(*fed)) == expected
    assert len(expected) == 4


@pytest.mark.parametrize("pardon", ["an hour", "a reload", "retirement"])
def test_a_channel_that_keeps_failing_is_set_aside_across_a_restore_until(pardon):
    pool = wary()
    pool.feed([frame(step, c=POISON) for step in range(failures.MOST_FAILURES)])
    pool = wary(dict(pool.snapshot_parts()))
    results = pool.feed([frame(5, a=9.0, c=POISON)])
    assert [event["channel"] for event in alerts_in(results)] == ["a"]
    assert refused(pool) == [(50, ["c"], "set_aside")]
    if pardon == "an hour":
        pool.tick(0.0), pool.tick(failures.REMEMBERED_FOR)
    else:
        pool.feed([Reload("*", MISSION.rules) if pardon == "a reload" else Retirement("sat")])
    events = alerts_in(pool.feed([frame(6, c=9.0)]))
    assert ("c", "limit", "raised") in [(e["channel"], e["kind"], e["state"]) for e in events]


def test_failures_of_version_1_open():
    """Channel c has failed three times, and a tick at time 0 came after that."""
    stored = (FIXTURES / "runtime" / "failures-v1.msgpack").read_bytes()
    pool = wary(dict(wary().snapshot_parts()) | {"failures": stored})
    pool.feed([frame(5)])
    [(message, error)] = pool.take_refusals()
    assert (list(message.values), "ZeroDivisionError: poisoned" in str(error)) == (["c"], True)
    pool.tick(failures.REMEMBERED_FOR)
    pool.feed([frame(6)])
    assert not pool.take_refusals()


def break_on(monkeypatch, is_broken):
    feed = Engine.feed

    def breaking(engine, given):
        output = feed(engine, given)
        if is_broken(engine, given):
            raise MemoryError
        return output

    monkeypatch.setattr(Engine, "feed", breaking)


def has_outgrown(engine):
    return "c" in engine.watched and engine.status("c").counts.used > 3


def test_a_channel_whose_state_is_at_fault_starts_afresh_and_alarms_again(monkeypatch):
    break_on(monkeypatch, lambda engine, _: has_outgrown(engine))
    pool = wary()
    results = pool.feed([*map(frame, range(4)), frame(4, c=9.0)])
    assert refused(pool) == [(30, ["c"], "set_aside")]
    assert [(e["channel"], e["state"]) for e in alerts_in(results)] == [("c", "raised")]
    assert [sum(pool.fleet.engines["sat"].status(name).counts) for name in "bc"] == [5, 1]


def test_a_channel_that_fails_a_tick_starts_afresh_and_the_others_go_stale(monkeypatch):
    pool = wary()
    pool.feed(map(frame, range(5)))
    break_on(monkeypatch, lambda engine, _: has_outgrown(engine))
    events = alerts_in(pool.tick(START), pool.tick(START + 600))
    assert [(e["channel"], e["kind"]) for e in events] == [(name, "stale") for name in "abde"]


def test_a_predict_that_fails_is_set_aside_whole(monkeypatch):
    break_on(monkeypatch, lambda _, given: hasattr(given, "times"))
    pool, curve = wary(), Curve("sat", "a", [START, START + 10], [1.0, 1.0])
    assert len(alerts_in(pool.feed([frame(0), curve, frame(1, a=9.0)]))) == 1
    assert [message for message, _ in pool.take_refusals()] == [curve]
    assert pool.fleet.engines["sat"].all_predict_points() == 0


def test_a_suspect_is_cleared_once_no_rewind_can_meet_its_failure():
    pool = wary()
    dict(pool.snapshot_parts())
    assert "sat" in pool.suspicion
    dict(pool.snapshot_parts())
    assert not pool.suspicion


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


def test_a_count_of_silences_that_fails_spares_the_other_sources(monkeypatch, caplog):
    def describe(name, *rest):
        return 1 / 0 if name == "bad" else describe_own(name, *rest)

    monkeypatch.setattr(silences, "describe_own", describe)
    quiet = Quiet(0.0, START, 10.0, 60.0, stale=True, late=True, cut_off=True)
    shares = {"sat": {1: {"bad": quiet}}, "other": {1: {"good": quiet}}}
    with pytest.raises(EngineError, match="'sat' failed with ZeroDivisionError"):
        LoggedPool(MISSION).judge(1000.0, shares)
    events = alerts_in(wary().judge(1000.0, shares))
    assert [(e["source"], e["channel"], e["kind"]) for e in events] == [("other", "good", "stale")]
    assert "the silences of 'sat' made the engine fail" in caplog.text
