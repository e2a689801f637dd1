"""The "cycle" expert: the average shape, by phase, of a channel that has a period.

Where there is a predict, it is the shape of what the predict misses. With neither a predict nor a
period, a long autoregression stands in.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.autoregress import forecast_long_autoregression
from monitor.forecast.predict import follows_predict
from monitor.forecast.schema import Cycle, Forecaster, Scratch


@kernel
def _position(cycle: Cycle, time: float) -> float:
    turns = (time - cycle.origin) / cycle.period
    return (turns - math.floor(turns)) * cycle.profile.size


@kernel
def _neighbours(profile: Floats, position: float) -> tuple[int, int, float]:
    left = min(int(position), len(profile) - 1)
    return left, left + 1 if left + 1 < len(profile) else 0, position - left


@kernel
def _shape_at(profile: Floats, position: float) -> float:
    left, right, share = _neighbours(profile, position)
    return float(profile[left] + share * (profile[right] - profile[left]))


@kernel
def cycle_shape(model: Forecaster, memory: Floats, time: float) -> float:
    return _shape_at(view(memory, model.cycle.profile), _position(model.cycle, time))


@kernel
def note_cycle(model: Forecaster, memory: Floats, change: float) -> None:
    cycle, profile = model.cycle, view(memory, model.cycle.profile)
    position = _position(cycle, model.time)
    shape = _shape_at(profile, position)
    cycle.above_level += change
    surprise = cycle.above_level - shape
    # The first cycles are averaged evenly, and before the first is complete the level is unknown.
    cycles = int(cycle.seen / cycle.steps)
    gain = max(tuning.PROFILE_GAIN, 1 / (cycles + 1)) * len(profile) / cycle.steps
    left, right, share = _neighbours(profile, position)
    profile[left] += gain * surprise * (1 - share)
    profile[right] += gain * surprise * share
    if cycles:
        cycle.above_level -= surprise * tuning.CYCLE_LEVEL_GAIN / cycle.steps
    cycle.surprise = cycle.above_level - shape
    cycle.seen += 1


@kernel
def forecast_cycle(model: Forecaster, memory: Floats, scratch: Scratch, out: Floats) -> bool:
    cycle, profile = model.cycle, view(memory, model.cycle.profile)
    if not cycle.steps:
        is_unaided = not follows_predict(model)
        return is_unaided and forecast_long_autoregression(model, memory, scratch, out)
    if cycle.seen <= cycle.steps or follows_predict(model) != model.uses_predict:
        return False
    position, surprise = _position(cycle, model.time), cycle.surprise
    for ahead in range(model.horizon):
        position += len(profile) / cycle.steps
        position -= len(profile) if position >= len(profile) else 0
        surprise *= tuning.SURPRISE_KEPT
        change = _shape_at(profile, position) + surprise - cycle.above_level
        out[ahead] = model.value + (change + scratch.planned_changes[ahead])
    return True
