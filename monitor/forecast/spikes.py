"""Keeps wild jumps out of the model: as a spike if they fade, and as a new level if they hold."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel, median
from monitor.core.structs import view
from monitor.forecast import tuning
from monitor.forecast.predict import planned
from monitor.forecast.schema import SETTLING, Forecaster, Scratch, Spike
from monitor.signal.spikes import is_wild_jump, usual_after_jump, usual_after_spike
from monitor.signal.tuning import JUMP_MEMORY, MODERATE_JUMP, WILD_JUMP


@kernel
def _note_jump(spike: Spike, size: float, cycle_steps: float) -> None:
    if spike.seen < SETTLING:
        spike.first_jumps[spike.seen] = size
        spike.usual_jump = 2 * median(spike.first_jumps[: spike.seen + 1])
        spike.seen += 1
    else:
        memory = max(JUMP_MEMORY, tuning.JUMP_CYCLES * cycle_steps)
        spike.usual_jump = usual_after_jump(spike.usual_jump, size, memory)


@kernel
def _note_episode(spike: Spike, size: float) -> None:
    if spike.usual_jump == 0 and spike.episodes and not spike.absurd:
        spike.usual_jump = size
    else:
        spike.usual_jump = usual_after_spike(spike.usual_jump, size)
    spike.episodes += 1


@kernel
def _note_end(spike: Spike, has_lasted: bool) -> None:
    spike.lasting += tuning.LASTING_GAIN * (has_lasted - tuning.LASTING - spike.lasting)
    spike.length = 0


@kernel
def _is_like_the_last(spike: Spike, jump: float) -> bool:
    return abs(abs(jump) - abs(spike.level_jump)) < tuning.ALIKE_JUMP * abs(spike.level_jump)


@kernel
def _note_level(model: Forecaster, jump: float) -> None:
    """Jumps that keep coming are how the channel moves. One that undoes the last is no new one."""
    spike = model.spike
    if jump * spike.level_jump < 0 and _is_like_the_last(spike, jump):
        return
    is_soon = model.steps - spike.level_step < max(tuning.RECURS_WITHIN, 2 * model.cycle.steps)
    if (spike.level_jump and is_soon) or abs(jump) < MODERATE_JUMP * spike.usual_jump:
        spike.usual_jump = max(spike.usual_jump, abs(jump) / 2)
    spike.level_jump, spike.level_step = jump, model.steps


@kernel
def _is_planned_nearby(model: Forecaster, scratch: Scratch, jump: float) -> bool:
    """An activity may come early or late."""
    for step in range(-model.max_shift, model.max_shift + 1):
        planned_jump = planned(model, scratch, step) - planned(model, scratch, step - 1)
        if 0 < jump / planned_jump <= 2:
            return True
    return False


@kernel
def _goes_on(spike: Spike, deviation: float, is_frozen: bool) -> bool:
    """Count a step of a spike, and say if it is still one. A fill value is, however long."""
    earlier = spike.deviation
    same_side = spike.length > 0 and deviation * earlier > 0
    fading = abs(deviation) < abs(earlier) - 2 * spike.usual_jump
    spike.run = spike.run + 1 if same_side else 1
    spike.holding = spike.holding + 1 if same_side and not fading else 1
    spike.length += 1
    spike.deviation, spike.fade = deviation, max(abs(earlier / deviation) - 1, 0.0)
    is_fill = spike.absurd and is_frozen
    return is_fill or (spike.holding < tuning.HOLDS_AFTER and spike.length < tuning.LONGEST_SPIKE)


@kernel
def screen(model: Forecaster, scratch: Scratch, value: float, planned_jump: float) -> float:
    """Judge a step's jump from the screened past; `spike.length` says if it is a spike.

    Returns the level to go on from: the model's value, unless that has just moved for good.
    """
    spike, jump = model.spike, value - model.value
    deviation, earlier, is_frozen = jump - planned_jump, spike.deviation, value == spike.value
    backlog = model.motion.predict_since_change  # which a held value may catch up with at once
    size, spike.value = min(abs(jump), abs(deviation), abs(deviation - backlog)), value
    usual = spike.seen < SETTLING or not is_wild_jump(size, spike.usual_jump)
    if usual or (model.cursor.covered > 0 and _is_planned_nearby(model, scratch, jump)):
        ordinary = 0.0 if spike.length else max(abs(jump), abs(planned_jump))
        _note_jump(spike, ordinary, model.cycle.steps)
        if spike.length:
            _note_end(spike, False)
        return model.value
    spike.absurd = size > tuning.ABSURD * (abs(model.value) + 10 * spike.usual_jump) > 0
    if not spike.length:
        _note_episode(spike, size)
        if _is_like_the_last(spike, deviation) and not spike.absurd:  # a wrap, or a dropout's end
            _note_level(model, deviation)
            return value - planned_jump if is_wild_jump(size, spike.usual_jump) else model.value
    if _goes_on(spike, deviation, is_frozen):
        return model.value
    _note_end(spike, True)
    spike.usual_jump = max(spike.usual_jump, abs(deviation - earlier))
    _note_level(model, earlier)
    return value - planned_jump - (deviation - earlier)


@kernel
def clean_start(model: Forecaster, memory: Floats) -> None:
    """Screen the first steps, now that there are enough to tell a spike by."""
    values = view(memory, model.history.values)[: model.history.end]
    middle = median(values)
    for index in range(len(values)):
        if abs(values[index] - middle) > WILD_JUMP * SETTLING * model.spike.usual_jump:
            values[index] = middle
    model.value = values[-1]


@kernel
def add_spike(spike: Spike, forecast: Floats) -> None:
    """A first wild value counts as far as such values have lasted. More hold, or go on fading."""
    share = 1.0 if spike.run > 1 else 0.0 if spike.absurd else tuning.LASTING + spike.lasting
    fade = spike.fade if spike.run > 1 and spike.holding == 1 else 0.0
    for ahead in range(len(forecast)):
        forecast[ahead] += share * spike.deviation * max(1 - fade * (ahead + 1), 0.0)
