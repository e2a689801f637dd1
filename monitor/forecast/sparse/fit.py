"""Runs the filter over the kept samples, and chooses its mix by their likelihood.

The search goes on a few trials at each silence: one part is changed, and stays so if that helped.
"""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel, median
from monitor.core.times import DAY
from monitor.forecast.sparse import schema, tuning
from monitor.forecast.sparse.kalman import begin, observe, orbit_between, residual_of
from monitor.forecast.sparse.schema import PARTS, SparseModel, Track

_FIRST_MIX = tuple(tuning.FIRST_MIX)
_KINDS_OF_TRIAL = PARTS + 2  # each part, all the variances together, and the longer cycle


@kernel
def _orbit_at(track: Track, period: float, time: float) -> tuple[float, float]:
    """By the `period` if that is not zero, or else by the track."""
    if period or not len(track.times):
        return time / period if period else math.nan, 0.0
    after = int(np.searchsorted(track.times, time, "right"))
    low = min(max(after - 1, 0), len(track.times) - 2)
    share = (time - track.times[low]) / (track.times[low + 1] - track.times[low])
    return orbit_between(track.turns[low:], track.eclipse[low:], share)


@kernel
def _take_orbit(model: SparseModel, track: Track, period: float, cadence: float) -> float:
    """Set the filter's time scale and its coming orbit. Returns the `period`, or zero."""
    kalman, now = model.kalman, model.samples[0, model.count - 1]
    flown = 1 / (_orbit_at(track, 0.0, now + 1)[0] - _orbit_at(track, 0.0, now)[0])
    has_elements = len(track.times) > 2  # which know the orbit better than a stated period does
    period = 0.0 if has_elements and abs(flown - period) < tuning.SAME_ORBIT * period else period
    guess = max(
        min(model.usual_return or math.inf, tuning.USUAL_ORBIT), tuning.FEWEST_STEPS * cadence
    )
    kalman.period, kalman.first_knot = period or (flown if flown > 0 else guess), now
    for knot in range(schema.KNOTS):
        orbit = _orbit_at(track, period, now + knot * schema.KNOT_SPACING)
        kalman.turns[knot], kalman.eclipse[knot] = orbit
    return period


@kernel
def _residual(model: SparseModel, index: int) -> float:
    return residual_of(model.kalman, model.samples[1, index], model.samples[2, index])


@kernel
def _choose_unit(model: SparseModel, changes: Floats) -> None:
    """The median change from one sample to the next, of those that changed."""
    kalman, count = model.kalman, 0
    for predict in model.samples[2, : model.count]:
        count, kalman.predict = count + (not math.isnan(predict)), predict
    kalman.uses_predict = count >= tuning.FEWEST_RESIDUALS and not math.isnan(kalman.predict)
    count = 0
    for index in range(1, model.count):
        changes[count] = abs(_residual(model, index) - _residual(model, index - 1))
        count += changes[count] > 0
    kalman.unit, count = median(changes[:count]) if count else 0.0, 0
    for index in range(model.count):
        changes[count] = _residual(model, index)
        count += not math.isnan(changes[count])
    kalman.centre = median(changes[:count])
    kalman.unit = max(kalman.unit, 1e-12 * abs(kalman.centre), 1e-100)


@kernel
def _mean_slope(model: SparseModel) -> float:
    """From the first sample to the last, in units a second; zero if that is not known."""
    last = model.count - 1
    span = max(model.samples[0, last] - model.samples[0, 0], model.kalman.period)
    slope = (_residual(model, last) - _residual(model, 0)) / model.kalman.unit / span
    return 0.0 if math.isnan(slope) else slope


@kernel
def _run(model: SparseModel, track: Track, period: float) -> float:
    """Returns how unlikely the samples and the mix are together, as a negative log."""
    kalman, cost = model.kalman, tuning.LONG_CYCLE_PRIOR * (model.long_cycle > 0)
    for part in range(PARTS):
        kalman.mix[part] = _FIRST_MIX[part] * tuning.MIX_FACTOR ** float(model.powers[part])
        cost += tuning.MIX_PRIOR * abs(model.powers[part])
    orbits = tuning.LONG_CYCLES[model.long_cycle]
    kalman.long_orbits = orbits if orbits >= 0 else DAY / kalman.period
    begin(kalman, model.samples[0, 0], _mean_slope(model), model.basis)
    for index in range(model.count):
        time, value = model.samples[0, index], _residual(model, index)
        if not math.isnan(value):
            cost += observe(kalman, time, value, _orbit_at(track, period, time), model.basis)
    return cost


@kernel
def _change_mix(model: SparseModel, kind: int, step: int) -> None:
    if kind == PARTS + 1:
        model.long_cycle = (model.long_cycle + step) % len(tuning.LONG_CYCLES)
    for part in range(PARTS):
        model.powers[part] += step * (part == kind or (kind == PARTS and part < schema.VARIANCES))


@kernel
def fit(model: SparseModel, track: Track, period: float, cadence: float, trials: int) -> None:
    """`period` is the channel's own, or zero."""
    period = _take_orbit(model, track, period, cadence)
    _choose_unit(model, track.work)
    least, is_run = _run(model, track, period), True
    for _ in range(trials):
        rounds, kind = divmod(model.trials, _KINDS_OF_TRIAL)
        step = tuning.TRIAL_STEPS[rounds % len(tuning.TRIAL_STEPS)]
        step = 1 + rounds % (len(tuning.LONG_CYCLES) - 1) if kind > PARTS else step
        _change_mix(model, kind, step)
        furthest = 0
        for power in model.powers:
            furthest = max(furthest, abs(power))
        cost = _run(model, track, period) if furthest <= tuning.MOST_POWER else math.inf
        is_run = cost < least
        if is_run:  # and the same change is tried again
            least = cost
        else:
            _change_mix(model, kind, -step)
            model.trials += 1
    if not is_run:
        _run(model, track, period)
    model.is_outdated, model.has_news, model.added = False, True, 0
