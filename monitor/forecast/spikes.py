"""Keeps spikes out of the model. A jump that holds or grows is real; one that fades is not."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel, median
from monitor.core.structs import view
from monitor.forecast.predict import planned
from monitor.forecast.schema import SETTLING, Forecaster, Scratch, Spike

WILD = 4.0  # times the largest recent jump
MEMORY = 1000.0  # steps over which a jump is forgotten, and at least
MEMORY_CYCLES = 4.0
GROWTH = 1.25  # moderate spikes that keep coming are how the channel behaves
MODERATE = 20.0
HOLDS_AFTER = 3  # steps
LONGEST = 36


@kernel
def _note_jump(spike: Spike, size: float, cycle_steps: float) -> None:
    if spike.seen < SETTLING:
        spike.first_jumps[spike.seen] = size
        spike.usual_jump = 2 * median(spike.first_jumps[: spike.seen + 1])
        spike.seen += 1
    else:
        kept = 1 - 1 / max(MEMORY, MEMORY_CYCLES * cycle_steps)
        spike.usual_jump = max(kept * spike.usual_jump, size)


@kernel
def _note_episode(spike: Spike, size: float) -> None:
    if spike.usual_jump == 0 and spike.episodes:
        spike.usual_jump = size
    elif size < MODERATE * spike.usual_jump:
        spike.usual_jump *= GROWTH
    spike.episodes += 1


@kernel
def _is_planned_nearby(model: Forecaster, scratch: Scratch, jump: float) -> bool:
    """An activity may come early or late."""
    for step in range(-model.max_shift, model.max_shift + 1):
        planned_jump = planned(model, scratch, step) - planned(model, scratch, step - 1)
        if 0 < jump / planned_jump <= 2:
            return True
    return False


@kernel
def screen(model: Forecaster, scratch: Scratch, jump: float, planned_jump: float) -> float:
    """Judge a step's jump from the screened past; `spike.length` says if it is a spike.

    Returns how far the level has moved for good, if that has just become clear.
    """
    spike, deviation = model.spike, jump - planned_jump
    backlog = model.motion.predict_since_change  # which a held value may catch up with at once
    size = min(abs(jump), abs(deviation), abs(deviation - backlog))
    usual = spike.seen < SETTLING or size <= WILD * spike.usual_jump
    if usual or (model.cursor.covered > 0 and _is_planned_nearby(model, scratch, jump)):
        ordinary = 0.0 if spike.length else max(abs(jump), abs(planned_jump))
        _note_jump(spike, ordinary, model.cycle.steps)
        spike.length = 0
        return 0.0
    if not spike.length:
        _note_episode(spike, size)
    earlier = spike.deviation
    same_side = spike.length > 0 and deviation * earlier > 0
    fading = abs(deviation) < abs(earlier) - 2 * spike.usual_jump
    spike.run = spike.run + 1 if same_side else 1
    spike.holding = spike.holding + 1 if same_side and not fading else 1
    spike.length += 1
    spike.deviation, spike.fade = deviation, max(abs(earlier / deviation) - 1, 0.0)
    if spike.holding < HOLDS_AFTER and spike.length < LONGEST:
        return 0.0
    spike.length = 0
    spike.usual_jump = max(spike.usual_jump, abs(deviation - earlier), size / 2)
    return earlier


@kernel
def clean_start(model: Forecaster, memory: Floats) -> None:
    """Screen the first steps, now that there are enough to tell a spike by."""
    values = view(memory, model.history.values)[: model.history.end]
    middle = median(values)
    for index in range(len(values)):
        if abs(values[index] - middle) > WILD * SETTLING * model.spike.usual_jump:
            values[index] = middle
    model.value = values[-1]


@kernel
def add_spike(spike: Spike, forecast: Floats) -> None:
    """A lone wild value counts for nothing. More on one side go on fading as they have been."""
    if spike.run > 1:
        fade = spike.fade or 1 / LONGEST
        for ahead in range(len(forecast)):
            forecast[ahead] += spike.deviation * max(1 - fade * (ahead + 1), 0.0)
