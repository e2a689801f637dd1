"""Follows how often a channel is sampled, and whether evenly."""

import math

from monitor.core.kernels import kernel, median
from monitor.intake.schema import CADENCE_SAMPLES, Grid, Rhythm

OTHER_RATE = 1.75  # times the cadence, either way
SLOWER_AFTER = 8  # intervals in a row
FASTER_AFTER = 16
BURST = 3  # steps; a faster run that is over sooner changes nothing
ALIKE = 0.25  # of the longer of two intervals
UNEVEN_AFTER = 16  # unlike intervals in a row, for a channel that was once sampled evenly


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
