"""Keeps spikes out of the model. A jump that holds or grows is real; one that fades is not."""

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.core.structs import view
from monitor.forecast.predict import planned
from monitor.forecast.schema import SETTLING, Glitch, Model, Scratch
from monitor.intake.grid import median

WILD = 4.0  # times the largest recent jump
MEMORY = 1000.0  # steps over which a jump is forgotten, and at least
MEMORY_CYCLES = 4.0
GROWTH = 1.25  # moderate glitches that keep coming are how the channel behaves
MODERATE = 20.0
HOLDS_AFTER = 3  # steps
LONGEST = 36


@kernel
def _note_jump(glitch: Glitch, size: float, cycle_steps: float) -> None:
    if glitch.seen < SETTLING:
        glitch.first_jumps[glitch.seen] = size
        glitch.usual_jump = 2 * median(glitch.first_jumps[: glitch.seen + 1])
        glitch.seen += 1
    else:
        kept = 1 - 1 / max(MEMORY, MEMORY_CYCLES * cycle_steps)
        glitch.usual_jump = max(kept * glitch.usual_jump, size)


@kernel
def _note_episode(glitch: Glitch, size: float) -> None:
    if glitch.usual_jump == 0 and glitch.episodes:
        glitch.usual_jump = size
    elif size < MODERATE * glitch.usual_jump:
        glitch.usual_jump *= GROWTH
    glitch.episodes += 1


@kernel
def _is_planned_nearby(model: Model, desk: Scratch, jump: float) -> bool:
    """An activity may come early or late."""
    for step in range(-model.max_shift, model.max_shift + 1):
        planned_jump = planned(model, desk, step) - planned(model, desk, step - 1)
        if 0 < jump / planned_jump <= 2:
            return True
    return False


@kernel
def screen(model: Model, desk: Scratch, jump: float, planned_jump: float) -> float:
    """Judge a step's jump from the screened past; `glitch.length` says if it is a glitch.

    Returns how far the level has moved for good, if that has just become clear.
    """
    glitch, deviation = model.glitch, jump - planned_jump
    backlog = model.motion.predict_since_change  # which a held value may catch up with at once
    size = min(abs(jump), abs(deviation), abs(deviation - backlog))
    usual = glitch.seen < SETTLING or size <= WILD * glitch.usual_jump
    if usual or (model.cursor.covered > 0 and _is_planned_nearby(model, desk, jump)):
        ordinary = 0.0 if glitch.length else max(abs(jump), abs(planned_jump))
        _note_jump(glitch, ordinary, model.cycle.steps)
        glitch.length = 0
        return 0.0
    if not glitch.length:
        _note_episode(glitch, size)
    earlier = glitch.deviation
    same_side = glitch.length > 0 and deviation * earlier > 0
    fading = abs(deviation) < abs(earlier) - 2 * glitch.usual_jump
    glitch.run = glitch.run + 1 if same_side else 1
    glitch.holding = glitch.holding + 1 if same_side and not fading else 1
    glitch.length += 1
    glitch.deviation, glitch.fade = deviation, max(abs(earlier / deviation) - 1, 0.0)
    if glitch.holding < HOLDS_AFTER and glitch.length < LONGEST:
        return 0.0
    glitch.length = 0
    glitch.usual_jump = max(glitch.usual_jump, abs(deviation - earlier), size / 2)
    return earlier


@kernel
def clean_start(model: Model, memory: Floats) -> None:
    """Screen the first steps, now that there are enough to tell a spike by."""
    values = view(memory, model.history.values)[: model.history.end]
    middle = median(values)
    for index in range(len(values)):
        if abs(values[index] - middle) > WILD * SETTLING * model.glitch.usual_jump:
            values[index] = middle
    model.value = values[-1]


@kernel
def add_glitch(glitch: Glitch, forecast: Floats) -> None:
    """A lone wild value counts for nothing. More on one side go on fading as they have been."""
    if glitch.run > 1:
        fade = glitch.fade or 1 / LONGEST
        for ahead in range(len(forecast)):
            forecast[ahead] += glitch.deviation * max(1 - fade * (ahead + 1), 0.0)
