"""What a channel's gaps say of when it will next be heard."""

from monitor.core.kernels import kernel
from monitor.intake.schema import Grid, Passes

SHORTEST_PASS = 2  # steps; anything less is just slow sampling
ALIKE = 16.0  # the factor by which two gaps may differ; it is wide because passes are missed


@kernel
def is_like_the_last_gap(passes: Passes, gap: float) -> bool:
    return passes.gap / ALIKE <= gap <= passes.gap * ALIKE


@kernel
def note_gap(passes: Passes, grid: Grid, time: float) -> None:
    """A pass begins at this time."""
    length, gap = grid.sample_time - passes.start, time - grid.sample_time
    is_pass = SHORTEST_PASS * grid.cadence <= length < gap
    passes.regular = is_pass and is_like_the_last_gap(passes, gap)
    passes.start, passes.length, passes.gap = time, length, gap


@kernel
def steps_unheard(passes: Passes, grid: Grid, time: float) -> int:
    """Late in a pass, the steps until the next one is due; otherwise zero."""
    age = time - passes.start
    if not (passes.regular and passes.length / 2 <= age <= 2 * passes.length):
        return 0
    return round((max(passes.length - age, 0.0) + passes.gap) / grid.cadence)
