"""Takes a channel's samples into its model in continuous time, and follows its passes."""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.predict import has_found_period
from monitor.forecast.schema import PREDICT, PREDICT_ENDS, Forecaster
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.band import judge
from monitor.forecast.sparse.fit import fit
from monitor.forecast.sparse.kalman import coming_orbit, observe, residual_of
from monitor.forecast.sparse.samples import drop_from, keep_sample
from monitor.forecast.sparse.schema import Sample, SparseModel, Track


@kernel
def is_steady(model: SparseModel) -> bool:
    """Whether the channel has been heard for so long that it needs this model no more."""
    longest_pass = max(tuning.STEADY_ORBITS * model.kalman.period, model.usual_silence)
    return model.pass_end - model.pass_start > longest_pass


@kernel
def is_silence(model: SparseModel, interval: float, is_gap_on_grid: bool) -> bool:
    """Whether more has been missed than a few frames within a pass."""
    is_long = interval > tuning.LONGEST_LOSS * model.kalman.period
    return is_long or (is_gap_on_grid and interval > tuning.SILENCE_SHARE * model.usual_silence)


@kernel
def take_window(model: SparseModel, grid: Forecaster, memory: Floats) -> None:
    """Begin with the steps that the grid still holds."""
    values, predicts = view(memory, grid.history.values), view(memory, grid.history.predict)
    with_predict = grid.cursor.covered if grid.basis in (PREDICT, PREDICT_ENDS) else 0
    model.pass_start = grid.time - grid.age * grid.cadence
    model.kalman.period = min(grid.history.end * grid.cadence, tuning.USUAL_ORBIT)
    model.kalman.trust, model.kept.time = 1.0, math.inf
    for index in range(grid.history.end):
        ago = grid.history.end - 1 - index
        predict = predicts[index + grid.max_shift] if ago < with_predict else math.nan
        keep_sample(model, Sample(grid.time - ago * grid.cadence, values[index], predict))
    model.pass_end, model.is_outdated = grid.time, True


@kernel
def refit(model: SparseModel, track: Track, grid: Forecaster, trials: int) -> None:
    # A period that was found among passes may be theirs, and not the channel's.
    period = 0.0 if has_found_period(grid) and model.silences else grid.cycle.period
    fit(model, track, period, grid.cadence, trials)


@kernel
def trials_due(model: SparseModel) -> int:
    return max(tuning.FIRST_TRIALS // (1 + model.silences), tuning.FEWEST_TRIALS)


@kernel
def begin_pass(model: SparseModel, time: float) -> None:
    """Keep the filter as it stood through the silence that ends now."""
    model.kept = model.kalman
    model.silences += 1
    gain, gap = 1 / min(model.silences, tuning.SILENCE_MEMORY), time - model.pass_end
    usual = model.usual_silence or gap
    gap = min(gap, tuning.SILENCE_GROWTH * usual)
    model.usual_silence = usual + min(gain * gap / usual, 1.0) * (gap - usual)
    model.usual_return += gain * (gap + model.pass_end - model.pass_start - model.usual_return)
    model.pass_start = time


@kernel
def _keep_and_judge(model: SparseModel, sample: Sample) -> bool:
    is_added, outcome = keep_sample(model, sample), residual_of(model.kept, sample[1], sample[2])
    model.added += is_added
    if is_added and model.kept.time < sample.time and not math.isnan(outcome):
        judge(model, True, sample.time, outcome)
    return is_added


@kernel
def take_dumped(model: SparseModel, sample: Sample) -> None:
    model.is_outdated |= _keep_and_judge(model, sample)


@kernel
def take_live(model: SparseModel, track: Track, grid: Forecaster, sample: Sample) -> bool:
    """Says if the filter has taken it. Late in a long pass, it takes only some."""
    kalman, time = model.kalman, sample.time
    if time <= model.pass_end:  # the clock has gone back
        drop_from(model, time)
        model.pass_start, model.is_outdated, model.kept.time = time, True, math.inf
    is_first, model.interval, model.pass_end = time == model.pass_start, time - model.pass_end, time
    spacing = (time - model.pass_start) / tuning.TAKEN_AT_FIRST
    if 0 <= time - kalman.time < min(spacing, tuning.CLOSEST_ORBITS * kalman.period):
        return False
    _keep_and_judge(model, sample)
    outcome = residual_of(kalman, sample.value, sample.predict)
    is_long = model.interval > tuning.LONGEST_LOSS * tuning.USUAL_ORBIT
    is_due = is_first and (is_long or model.added > model.count / tuning.FIT_EVERY)
    if is_due or model.is_outdated or math.isnan(outcome):
        refit(model, track, grid, trials_due(model) * is_due)
    else:
        if not is_first:
            judge(model, False, time, outcome)
        observe(kalman, time, outcome, coming_orbit(kalman, time), model.basis)
        kalman.predict = sample.predict
    return True
