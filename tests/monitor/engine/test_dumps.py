"""A spacecraft that is heard in passes and dumps its recorder, beside one heard all the time."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.core.inputs import Batch, Finish, Predict, Tick
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.engine.backfill import catch_up as backfill
from monitor.mission import parse_mission
from tests.support import passes
from tests.support.passes import ORBIT, ORDERS, START, as_heard, in_contact, low_orbit


def mission(keys=""):
    return parse_mission(
        '[channels.temp]\ncadence = "30s"\nhorizon = "95min"\nperiod = "95min"\n'
        f"limits = {{ warning_high = 30 }}\n{keys or 'patterns = false'}"
    )


def arrivals(batch, order=passes.in_pieces, marked=True, missed=()):
    heard = as_heard(batch, in_contact(batch, missed), order, marked)
    return [piece for _, pieces in heard for piece in pieces]


def fed(inputs, engine=None):
    engine = engine or Engine(mission())
    return engine, [alert for given in inputs for alert in engine.feed(given).alerts]


def in_order(batch, engine):
    """What an engine forecasts that has had everything up to the same moment."""
    return fed([batch.take(np.flatnonzero(batch.time <= engine.status("temp").time))])[0]


def differs_by(engine, other):
    return np.abs(engine.forecast("temp").value - other.forecast("temp").value).max()


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("marked", [True, False])
def test_however_a_dump_comes_the_forecast_is_that_of_an_unbroken_stream(order, marked):
    batch = low_orbit(orbits=8)
    engine, _ = fed(arrivals(batch, order, marked, missed=[4, 5]))
    # Unmarked and after a lone sample, the first dump looks live, and that sample wild.
    lost = not marked and order is passes.after_each_sample
    assert engine.counts().invalid == lost
    assert differs_by(engine, in_order(batch, engine)) <= (0.05 if lost else 0.0)


@pytest.mark.parametrize("seed", range(5))
def test_every_crossing_is_warned_of_before_the_signal_is_lost_and_then_confirmed(seed):
    batch, engine, events, warned = low_orbit(seed), Engine(mission()), [], []
    for end, pieces in as_heard(batch, in_contact(batch), ORDERS[seed + 2], seed % 2 == 0):
        events += fed(pieces, engine)[1]
        assert engine.forecast("temp") is None or engine.forecast("temp").issued == end
        is_warned = any(alert.kind == "predicted_crossing" for alert in engine.open_alerts())
        if (batch.value[(end < batch.time) & (batch.time < end + 5100)] > 30).any():
            warned.append(is_warned)
    assert warned == [True] * 12
    assert sum(event.state == "confirmed" for event in events) >= 10
    live = batch.time[in_contact(batch)]
    alarms = [e for e in events if (e.kind, e.state) == ("limit", "raised")]
    assert {e.playback == (seconds_of(e.time) not in live) for e in alarms} == {True}


@pytest.mark.parametrize("fault", ["a lost piece", "lost frames", "a lost dump", "a pass late"])
def test_what_comes_is_learned_though_the_rest_does_not(fault):
    batch = low_orbit(orbits=12)
    inputs, into = arrivals(batch, passes.after_the_pass), np.arange(170)
    dumps = [place for place, piece in enumerate(inputs) if piece.playback]
    for place in dumps:
        if fault == "a lost piece":
            inputs[place] = inputs[place].take(into[(into < 60) | (into > 80)])
        elif fault == "lost frames":
            inputs[place] = inputs[place].take(into[into % 20 > 2])
    if fault == "a lost dump":
        del inputs[dumps[-3]]
    elif fault == "a pass late":
        for place in dumps[:-1]:
            inputs[place], inputs[place + 1] = inputs[place + 1], inputs[place]
        inputs[-1:] = [Tick(0), Tick(61)]
    engine, _ = fed(inputs)
    deaf, _ = fed(arrivals(batch, None))
    assert shortfall(engine, batch) < shortfall(deaf, batch) / 4


def shortfall(engine, batch):
    """From the forecast of an unbroken stream, or from the truth if it has come nearer that."""
    forecast = engine.forecast("temp")
    orbits = (forecast.time - START) / ORBIT
    error = np.abs(forecast.value - (20 + 0.25 * orbits + 3 * np.sin(2 * np.pi * orbits))).max()
    return min(differs_by(engine, in_order(batch, engine)), error)


def test_a_dump_is_fitted_to_the_predict_of_its_own_time():
    batch = low_orbit(orbits=6)
    times = START + np.arange(0, 8 * ORBIT, 100.0)
    curve = 3 * np.sin(2 * np.pi * (times - START - 90) / ORBIT)
    first = Predict("temp", times, curve)
    renewal = Predict("temp", times[-100:], curve[-100:])
    inputs = [each for piece in arrivals(batch) for each in (piece, renewal)]
    engine, _ = fed([first, *inputs])
    whole, _ = fed([first, batch.take(slice(5 * 190 + 20))])
    assert (engine.status("temp").basis, differs_by(engine, whole)) == ("predict", 0)


def test_dumps_may_be_checked_and_not_learned():
    batch, keys = low_orbit(orbits=6, swing=12), "patterns = false\nlearn_playback = false"
    engine, events = fed(arrivals(batch), Engine(mission(keys)))
    assert differs_by(engine, fed(arrivals(batch, None))[0]) == 0
    assert sum(event.playback and event.state == "raised" for event in events) == 5


def test_the_chart_and_the_analysers_get_the_dumped_samples():
    batch, engine = low_orbit(orbits=10), Engine(mission("patterns = true"))
    shown = np.concatenate([engine.feed(piece).samples.time for piece in arrivals(batch)])
    assert sorted(shown) == list(batch.time[: 9 * 190 + 20])
    assert engine.status("temp").analysers["patterns"]["cycles"] >= 8


def test_the_forecast_at_loss_of_signal_is_kept_and_judged():
    batch = low_orbit(orbits=12)
    *earlier, (_, last) = as_heard(batch, in_contact(batch))
    engine, _ = fed(piece for _, pieces in earlier for piece in pieces)
    at_loss = engine.forecast("temp")
    fed(last, engine)
    np.testing.assert_array_equal(engine.kept_forecast("temp").value, at_loss.value)
    score, errors = engine.status("temp").last_gap, batch.value[1920:2110] - at_loss.value
    assert (score.issued, score.samples) == (at_loss.issued, 190)
    assert score.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))


TROUBLED = [
    piece
    for order, orbits in zip(ORDERS, np.array_split(np.arange(14), len(ORDERS)), strict=True)
    for end, pieces in as_heard(
        low_orbit(orbits=14, drift=1), in_contact(low_orbit(orbits=14)), order
    )
    if (end - START) // ORBIT in orbits
    for place, piece in enumerate(pieces)
    if not (piece.playback and (end - START) // ORBIT % 5 == 4 and place == 3)
]


def with_cuts(cuts, restore, keys):
    engine, events, done = Engine(mission(keys), burst=64), [], 0
    for batch in TROUBLED:
        own = sorted(cut - done for cut in cuts if 0 < cut - done < len(batch))
        for first, stop in pairwise([0, *own, len(batch)]):
            events += engine.feed(batch.take(slice(first, stop))).alerts
            if restore and stop < len(batch):
                engine = Engine.restore(mission(keys), engine.snapshot(), burst=64)
        done += len(batch)
    return events + engine.feed(Finish()).alerts, engine.forecast("temp").value.tobytes()


@settings(max_examples=10)
@given(st.sets(st.integers(0, sum(map(len, TROUBLED))), min_size=20, max_size=60), st.booleans())
def test_cuts_and_restores_within_dumps_change_nothing(cuts, with_patterns):
    keys = "patterns = true" if with_patterns else ""
    undisturbed = with_cuts((), False, keys)
    assert {"predicted_crossing", "limit"} <= {event.kind for event in undisturbed[0]}
    assert with_cuts(cuts, True, keys) == undisturbed


def stored_size(engine):
    return len(engine.snapshot()["channel/temp"])


def test_memory_is_bounded_and_given_back():
    steady = passes.of_one_channel(np.arange(0, 90_000, 30.0), np.zeros(3000))
    engine, _ = fed([steady.take(slice(500))])
    alone = stored_size(engine)
    engine.feed(steady.take(slice(600, 700)))
    ahead = START + 1e5 + np.arange(2.0 * backfill.MOST_LOGGED)
    flooded = Engine.restore(mission(), engine.snapshot())
    flooded.feed(Batch(("temp",), np.zeros(len(ahead), int), ahead, 0 * ahead, playback=True))
    assert 1.9 * alone < stored_size(flooded) < 3.1 * alone + 16 * backfill.MOST_LOGGED
    engine.feed(steady.take(slice(700, None)))
    assert stored_size(engine) < 1.1 * alone


def test_playback_ahead_of_the_live_samples_hides_no_live_alarm():
    hot = passes.of_one_channel(np.arange(0, 3000, 30.0), np.r_[np.zeros(99), 31])
    engine, _ = fed([hot.take(slice(50)), passes.marked(hot.take(slice(50, None)), True)])
    _, events = fed([hot.take(slice(50, None))], engine)
    assert [e.state for e in events if e.kind == "limit" and not e.playback] == ["raised"]


def as_history(batch):
    return Batch(("TEMP",), batch.channel, batch.time, batch.value, history=True)


@pytest.mark.parametrize("live_first", [0, 1, 40])
def test_history_alerts_nobody_and_leaves_the_channel_ready(live_first):
    batch = low_orbit(orbits=6, swing=12)
    past, live = batch.take(slice(1000)), batch.take(slice(1000, None))
    engine, _ = fed([live.take(slice(live_first))])
    assert [a for a in engine.feed(as_history(past)).alerts if a.kind == "limit"] == []
    engine.feed(live.take(slice(live_first, live_first + 1)))
    assert engine.status("temp").phase == "ready"
    engine.feed(live.take(slice(live_first + 1, None)))
    engine.feed(as_history(past))  # as at a restart
    assert differs_by(engine, fed([batch])[0]) == 0


def test_history_that_overlaps_the_first_live_sample_does_not_make_it_late():
    _, events = fed([as_history(low_orbit(orbits=3)), Batch.of([("temp", START + 5.0, 31)])])
    assert [(e.kind, e.playback) for e in events] == [("limit", False)]
