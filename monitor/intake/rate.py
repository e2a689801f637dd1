"""Follows when a channel is sampled: how often, whether evenly, and in what passes."""

import math

from monitor.core.kernels import kernel, median
from monitor.intake.schema import CADENCE_SAMPLES, Grid, Passes, Rhythm

OTHER_RATE = 1.75  # times the cadence, either way
SLOWER_AFTER = 8  # intervals in a row
FASTER_AFTER = 16
BURST = 3  # steps; a faster run that is over sooner changes nothing
ALIKE = 0.25  # of the longer of two intervals
UNEVEN_AFTER = 16  # unlike intervals in a row, for a channel that was once sampled evenly
SHORTEST_PASS = 2  # steps; anything less is just slow sampling
ALIKE_GAPS = 16.0  # the factor by which two gaps may differ; it is wide because passes are missed


@kernel
def _usual_interval(grid: Grid) -> float:
    return max(round(median(grid.intervals) * 1e6) / 1e6, 1e-6)


@kernel
def follow_rate(grid: Grid, interval: float) -> bool:
    """Note the time since the last sample. Says if an inferred cadence has been revised."""
    if not 0 < interval < math.inf:
        return False
    grid.intervals[grid.intervals_seen % CADENCE_SAMPLES] = interval
    grid.intervals_seen += 1
    if grid.cadence == 0:
        grid.longest_interval = max(grid.longest_interval, interval)
        if grid.intervals_seen == CADENCE_SAMPLES:
            grid.cadence = _usual_interval(grid)
        return False
    grid.slow_run = grid.slow_run + 1 if interval > OTHER_RATE * grid.cadence else 0
    grid.fast_run = grid.fast_run + 1 if OTHER_RATE * interval < grid.cadence else 0
    grid.fast_span = grid.fast_span + interval if grid.fast_run else 0.0
    is_slower = grid.slow_run >= SLOWER_AFTER
    if not grid.inferred:
        grid.spacing = _usual_interval(grid) if is_slower else 0.0
        return False
    if is_slower or (grid.fast_run >= FASTER_AFTER and grid.fast_span >= BURST * grid.cadence):
        grid.cadence, grid.slow_run, grid.fast_run = _usual_interval(grid), 0, 0
        return True
    return False


@kernel
def follow_rhythm(rhythm: Rhythm, grid: Grid, time: float) -> bool:
    """Note a live sample. Says if the channel seems to be sent only when it changes."""
    interval = time - rhythm.time
    if 0 < interval < math.inf:
        if abs(interval - rhythm.interval) <= ALIKE * max(interval, rhythm.interval):
            rhythm.uneven, rhythm.was_even = 0, True
        else:
            rhythm.uneven += 1
        rhythm.interval = interval
    rhythm.time = time
    uneven = grid.inferred and rhythm.uneven >= (UNEVEN_AFTER if rhythm.was_even else 2)
    rhythm.longest = max(rhythm.longest, rhythm.interval) if uneven else 0.0
    return rhythm.on_change or uneven


@kernel
def is_like_the_last_gap(passes: Passes, gap: float) -> bool:
    return passes.gap / ALIKE_GAPS <= gap <= passes.gap * ALIKE_GAPS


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
