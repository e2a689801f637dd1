"""Models as inputs: live samples never wait for one, and archives give their backtest's alerts."""

import random
from functools import cache
from pathlib import Path

import pytest
from msgspec.structs import replace

from monitor.analysers.base import TRAINING_FAILED
from monitor.analysers.training import FAILED, LoggedTraining
from monitor.core.inputs import Batch, Finish, Trained
from monitor.engine import Engine
from monitor.mission import parse_mission
from streams.messages import Curve, Frame, Reload, Shelving
from streams.runtime import backpressure, trainer
from streams.runtime.backpressure import LoggedPool
from streams.runtime.pool import EnginePool
from streams.runtime.trainer import take_job
from tests.support.scenario import alerts_in, by_channel
from tests.support.training import MISSION, MISSION_TEXT, learnable, next_model, replayed

FIXTURES = Path(__file__).parents[2] / "fixtures" / "runtime"
BOTH_TRAIN = 400  # frames, by which both analysers' first models are overdue


def restored(pool):
    heir = LoggedPool(MISSION)
    heir.restore(dict(pool.snapshot_parts()))
    return heir


def train_all(pool):
    """The pool's results, and what was logged for it."""
    results, log = [], []
    while model := next_model(pool):
        results += pool.feed(model)
        log += model
    return results, log


def shown(pool, field="phase", source="sat"):
    status = pool.fleet.engines[source].status
    return status("0").analysers["ensemble"][field], status("copy").analysers["outliers"][field]


def learned(pool, source="sat"):
    parts = pool.fleet.engines[source].snapshot()
    return parts["ensemble/group"], parts["outliers/copy"]


def alarm(source, step):
    return Frame(source, learnable(source)[step].time, {"probe": 2.0})


@cache
def backtest():
    pool = EnginePool(MISSION)
    events = alerts_in(pool.feed(replayed("sat")))
    assert {event["kind"] for event in events} == {"drift", "outlier"}
    return by_channel(events), learned(pool)


def test_a_limit_alarm_comes_while_models_are_overdue_and_they_are_adopted_late():
    pool, frames = LoggedPool(MISSION), learnable("sat")
    (event,) = alerts_in(pool.feed([*frames[:BOTH_TRAIN], alarm("sat", BOTH_TRAIN)]))
    assert (event["kind"], shown(pool)) == ("limit", ("training", "training"))
    train_all(pool)
    pool.feed(frames[BOTH_TRAIN : BOTH_TRAIN + 20])
    assert shown(pool, "model") == ("stream", "stream")


def test_live_models_that_come_in_time_give_the_backtests_alerts():
    pool, frames, results = LoggedPool(MISSION), learnable("sat"), []
    for first in range(0, len(frames), 5):
        results += pool.feed(frames[first : first + 5]) + train_all(pool)[0]
    assert learned(pool) == backtest()[1]
    pool.fleet.run("sat", Finish())
    assert by_channel(alerts_in(results, pool.fleet.take_results())) == backtest()[0]


@pytest.mark.parametrize("archive", ["replay", ""])
def test_a_replay_is_held_for_its_models_and_a_live_source_is_not(archive):
    pool, (start, *rest) = LoggedPool(MISSION), replayed("sat", archive)
    predict = Curve("sat", "probe", [0.0, 1.0], [0.0, 0.0], archive)
    events = alerts_in(pool.feed([start, predict, *rest, alarm("live", 0)]))
    assert ([event["source"] for event in events], pool.backpressure.is_holding) == (["live"], True)
    assert (
        pool.backpressure.has_any_of(rest),
        pool.backpressure.has_any_of([alarm("live", 0)]),
    ) == (True, False)
    assert by_channel(alerts_in(train_all(pool)[0])) == backtest()[0]
    assert (learned(pool), pool.backpressure.is_holding) == (backtest()[1], False)


def test_history_is_learned_as_in_a_backtest_until_a_live_sample_comes():
    history, pool, waiting = learnable("sat", "history"), LoggedPool(MISSION), EnginePool(MISSION)
    waiting.feed(history[:1000])
    pool.feed(history[:1000])
    train_all(pool)
    assert learned(pool) == learned(waiting)

    pool = LoggedPool(MISSION)
    (event,) = alerts_in(pool.feed([*history[:1000], alarm("sat", 1000)]))
    assert (event["kind"], pool.backpressure.is_holding) == ("limit", False)
    assert pool.fleet.engines["sat"].status("copy").counts.used == 1000
    pool.feed(history[1000:])
    assert not pool.backpressure.is_holding


@pytest.mark.parametrize("seed", range(3))
def test_the_log_alone_decides_the_alerts(seed, monkeypatch):
    """Models come at random and in pieces, among shelves and reloads. A pool that is given the
    log in other batches, and is restored between them, trains nothing and gives the same."""
    monkeypatch.setattr(trainer, "PIECE_BYTES", 5000)
    chance, pool = random.Random(seed), LoggedPool(MISSION)
    other = parse_mission(MISSION_TEXT.replace("trees = 9", "trees = 8"))
    live, old = learnable("sat"), replayed("old")
    log, results, on_its_way = [], [], []
    for first in range(0, len(old), 10):
        entries = [*live[first : first + 10], *old[first : first + 10]]
        if chance.random() < 0.04:
            entries.append(Reload("*", chance.choice([MISSION, other]).rules))
            entries.append(Shelving("old", "id", chance.choice(["0", "copy"]), 1e12, "ana", "test"))
        on_its_way = on_its_way or next_model(pool)
        count = chance.randrange(8)
        entries, on_its_way = entries + on_its_way[:count], on_its_way[count:]
        results += pool.feed(entries)
        log += entries
    expected = alerts_in(results)
    assert {event["source"] for event in expected} == {"sat", "old"}

    heir, events = LoggedPool(MISSION), []
    while log:
        count = chance.randrange(1, 150)
        events += alerts_in(heir.feed(log[:count]))
        heir, log = restored(heir), log[count:]
    assert by_channel(events) == by_channel(expected)
    assert [learned(heir, name) for name in pool.fleet.engines] == [
        learned(pool, name) for name in pool.fleet.engines
    ]


def test_a_model_of_other_settings_is_passed_over_and_trained_again():
    pool = LoggedPool(MISSION)
    pool.feed(learnable("sat")[:BOTH_TRAIN])
    models = next_model(pool) + next_model(pool)
    pool.feed([Reload("*", parse_mission(MISSION_TEXT.replace("trees = 9", "trees = 8")).rules)])
    pool.feed(models)
    assert [key for _, key, _ in pool.fleet.awaited()] == ["outliers/copy"]
    assert take_job([pool.fleet]).analyser == "outliers/copy"


def test_a_reload_that_ends_the_training_lets_a_replay_go_on():
    pool = LoggedPool(MISSION)
    pool.feed([*replayed("sat"), Reload("*", parse_mission("").rules)])
    pool.tick(0.0)
    assert (pool.backpressure.is_holding, pool.fleet.sources["sat"].finished) == (False, True)


def test_a_training_in_a_checkpoint_of_an_engine_that_waited_is_taken_up():
    frames, released = learnable("sat"), EnginePool(MISSION)
    released.feed(frames[:210])
    pool = restored(released)
    assert {piece.analyser for piece in train_all(pool)[1]} == {"ensemble/group"}
    for each in released, pool:
        each.feed(frames[210:300])
    assert learned(pool)[0] == learned(released)[0]


def test_a_live_source_is_trained_before_a_replay():
    pool = LoggedPool(MISSION)
    pool.feed([*replayed("old"), *learnable("sat")[:BOTH_TRAIN]])
    assert [take_job([pool.fleet]).source for _ in range(3)] == ["sat", "sat", "old"]


def test_a_failed_training_is_shown_and_tried_again_with_more_data():
    pool, frames = LoggedPool(MISSION), learnable("sat")
    pool.feed(frames[:300])
    for _ in range(2):
        pool.feed(take_job([pool.fleet]).pieces(FAILED))
    pool.feed(frames[300:340])
    assert shown(pool, "notice") == (TRAINING_FAILED, TRAINING_FAILED)
    pool.feed(frames[340:650])
    train_all(pool)
    pool.feed(frames[650:680])
    assert (shown(pool, "model"), shown(pool, "notice")) == (("stream",) * 2, (None,) * 2)


def test_a_held_sample_that_makes_the_engine_fail_is_set_aside(monkeypatch):
    feed, messages = Engine.feed, replayed("sat")

    def failing(engine, given):
        if isinstance(given, Batch) and (given.value == 666).any():
            raise ZeroDivisionError
        return feed(engine, given)

    monkeypatch.setattr(Engine, "feed", failing)
    messages[BOTH_TRAIN].values["probe"] = 666.0
    pool = LoggedPool(MISSION)
    pool.feed(messages[: BOTH_TRAIN + 10])
    train_all(pool)
    assert [message.values for message, _ in pool.take_refusals()] == [{"probe": 666.0}]
    assert not pool.backpressure.is_holding


def test_only_so_much_is_held(monkeypatch, caplog):
    monkeypatch.setattr(backpressure, "MOST_HELD", 1000)
    pool = LoggedPool(MISSION)
    pool.feed(replayed("sat"))
    assert (pool.backpressure.is_holding, pool.fleet.sources["sat"].finished) == (False, True)
    assert caplog.text.count("alerts may differ from a backtest's") == 1


def test_the_bound_on_what_is_held_is_for_all_sources_together(monkeypatch):
    pool = LoggedPool(MISSION)
    one = sum(len(getattr(message, "values", ())) for message in replayed("sat"))
    monkeypatch.setattr(backpressure, "MOST_HELD", one)
    pool.feed([message for name in "abcdefgh" for message in replayed(name)])
    finished = [pool.fleet.sources[name].finished for name in "abcdefgh"]
    assert (finished[0], finished[-1]) == (False, True)


def test_live_samples_after_a_held_replay_page_at_once():
    pool = LoggedPool(MISSION)
    *_, last = pool.feed([*replayed("sat"), replace(alarm("sat", 0), time=2e9)])
    assert ([alert.kind for alert in last.output.alerts], last.notify) == (["limit"], True)


def test_the_pieces_of_two_workers_models_are_never_mixed():
    training = LoggedTraining(lambda: b"job")
    for digest, piece in (b"a", 0), (b"b", 1), (b"b", 1), (b"b", 0), (b"a", 1):
        training.take(Trained("key", training.id, digest, piece, 2, digest + b"%d" % piece))
    assert training.collect() == b"b0b1"


def test_version_1_of_the_stored_parts_opens():
    training = LoggedTraining(lambda: b"job")
    training.restore((FIXTURES / "training-v1.msgpack").read_bytes())
    training.take(Trained("key", training.id, b"digest", 1, 2, b"second"))
    assert training.collect() == b"first, second"

    pool = LoggedPool(MISSION)
    pool.restore(
        dict(pool.snapshot_parts()) | {"holds": (FIXTURES / "holds-v1.msgpack").read_bytes()}
    )
    assert [event["kind"] for event in alerts_in(pool.tick(0.0))] == ["limit"]
