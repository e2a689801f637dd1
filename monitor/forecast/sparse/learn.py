"""Takes a channel's samples into its model in continuous time, and follows its passes."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.band import judge
from monitor.forecast.sparse.filter import coming_orbit, observe
from monitor.forecast.sparse.fit import fit
from monitor.forecast.sparse.samples import drop_from, keep_sample
from monitor.forecast.sparse.schema import SparseModel, Track


@kernel
def is_heard_steadily(model: SparseModel) -> bool:
    """So long without a silence that the model rests, and costs nothing."""
    return model.pass_end - model.pass_start >= tuning.STEADY_ORBITS * model.filter.period


@kernel
def is_silence(model: SparseModel, gap: float) -> bool:
    """Whether a gap on the grid is more than lost frames within a pass."""
    return gap > min(tuning.SILENCE_SHARE * model.usual_silence, tuning.LONGEST_LOSS * model.filter.period)


@kernel
def trials_due(model: SparseModel) -> int:
    return max(tuning.FIRST_TRIALS // (1 + model.silences), tuning.FEWEST_TRIALS)


@kernel
def begin_pass(model: SparseModel, time: float) -> None:
    """Keep the filter as it stood through the silence that ends now."""
    model.kept = model.filter
    model.silences += 1
    gain, gap = 1 / min(model.silences, tuning.SILENCE_MEMORY), time - model.pass_end
    usual = model.usual_silence or gap
    gap = min(gap, tuning.SILENCE_GROWTH * usual)
    model.usual_silence = usual + gain * min(gap / usual, 1 / gain) * (gap - usual)
    model.usual_return += gain * (gap + model.pass_end - model.pass_start - model.usual_return)
    model.pass_start = time


@kernel
def take_sample(
    model: SparseModel,
    track: Track,
    scales: tuple[float, float],
    sample: tuple[float, float, float],
    is_live: bool,
    work: Floats,
) -> bool:
    """Says if the filter has changed. `scales` are the channel's own period and its cadence."""
    filter, (time, value, predict) = model.filter, sample
    if is_live and time <= model.pass_end:
        drop_from(model, time)
        model.pass_start, model.is_outdated, model.kept.time = time, True, math.inf
    elif is_live and time > model.pass_start:
        age = time - model.pass_start
        if time - filter.time < min(age / tuning.TAKEN_AT_FIRST, tuning.CLOSEST_ORBITS * filter.period):
            model.pass_end = time
            return False
    is_added, is_first = keep_sample(model, time, value, predict), time == model.pass_start
    is_fresh = is_added and model.kept.time < time and model.kept.uses_predict != math.isnan(predict)
    outcome = value if math.isnan(predict) else value - predict
    if is_fresh:
        judge(model, True, time, outcome)
    model.is_outdated |= filter.uses_predict == math.isnan(predict) or (is_added and not is_live)
    if not is_live:
        return False
    model.pass_end = time
    if is_first or model.is_outdated:
        fit(model, track, scales[0], scales[1], trials_due(model) * is_first, work)
    else:
        judge(model, False, time, outcome)
        observe(filter, time, outcome, coming_orbit(filter, time), model.basis)
    return True
