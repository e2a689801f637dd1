"""Follows when a channel is sampled: how often, whether evenly, and in what passes."""

import math

from monitor.core.kernels import clip, kernel
from monitor.intake import tuning
from monitor.intake.schema import CADENCE_SAMPLES, Grid, Passes, Rhythm

OTHER_RATE = 1.75  # times the cadence, either way
SLOWER_AFTER = 8  # intervals in a row
FASTER_AFTER = 16
BURST = 3  # steps; a faster run that is over sooner changes nothing
ALIKE = 0.25  # of the longer of two intervals
UNEVEN_AFTER = 16  # unlike intervals in a row, for a channel that was once sampled evenly
BLOCK = 64  # uneven intervals
SHORTEST_PASS = 2  # steps; anything less is just slow sampling
ALIKE_GAPS = 16.0  # the factor by which two gaps may differ; it is wide because passes are missed


@kernel
def usual_interval(grid: Grid) -> float:
    """The median of the latest intervals: of those short enough for a pass, if there are any."""
    short = 0
    for interval in grid.intervals:
        short += interval <= tuning.LONGEST_PASS
    rank, usual = ((short or CADENCE_SAMPLES) - 1) // 2, 0.0
    for interval in grid.intervals:
        below = 0
        for other in grid.intervals:
            below += other < interval
        if below <= rank:
            usual = max(usual, interval)
    return max(round(usual * 1e6) / 1e6, 1e-6)


@kernel
def _is_even(grid: Grid, interval: float) -> bool:
    """Whether all the latest intervals are like this one."""
    unlike = 0
    for other in grid.intervals:
        unlike += abs(other - interval) > ALIKE * max(other, interval)
    return not unlike


@kernel
def _stays_off(grid: Grid, steps: float) -> bool:
    """Note an interval of about a step. Says if most have lain to one side of it."""
    side, run = int(steps > tuning.OFF_RATE) - int(steps * tuning.OFF_RATE < 1), grid.off_run
    keeps_on = side != 0 and side * run >= 0
    grid.off_run += side if keeps_on else -int(clip(run, -tuning.SETBACK, tuning.SETBACK))
    return abs(grid.off_run) >= tuning.OFF_AFTER


@kernel
def follow_rate(grid: Grid, interval: float) -> bool:
    """Note the time since the last sample. Says if an inferred cadence has been revised.

    A gap between passes neither adds to a run of slower or faster samples nor ends it.
    """
    if not 0 < interval < math.inf:
        return False
    grid.intervals[grid.intervals_seen % CADENCE_SAMPLES] = interval
    grid.intervals_seen += 1
    cadence, is_long = grid.cadence, interval > tuning.LONGEST_PASS
    if cadence == 0:
        grid.longest_interval = max(grid.longest_interval, interval)
        if grid.intervals_seen >= CADENCE_SAMPLES:
            usual = usual_interval(grid)
            oldest = grid.intervals[grid.intervals_seen % CADENCE_SAMPLES]
            # The first frame's copies cannot be told, and they shorten the interval after them.
            has_copy = oldest < min(tuning.COPY_SHARE * usual, tuning.LATEST_COPY)
            grid.cadence = 0.0 if has_copy and grid.intervals_seen < 2 * CADENCE_SAMPLES else usual
        return False
    is_slow, is_fast = interval > OTHER_RATE * cadence, OTHER_RATE * interval < cadence
    grid.gap_run = grid.gap_run + 1 if is_long else 0
    is_gap = is_long and is_slow and cadence <= tuning.LONGEST_PASS
    if not is_gap or grid.gap_run >= SLOWER_AFTER:
        is_odd = not cadence / tuning.ODD_RATE < interval < cadence * tuning.ODD_RATE
        grid.odd_lead = int(clip(grid.odd_lead + 2 * is_odd - 1, 0, 2 * tuning.ODD_AFTER))
    if is_gap and grid.inferred:
        is_even = grid.gap_run >= SLOWER_AFTER and _is_even(grid, interval)
        is_slower = is_even or grid.gap_run >= tuning.LONE_SAMPLES
    else:
        grid.slow_run = grid.slow_run + 1 if is_slow else 0
        is_slower = grid.slow_run >= SLOWER_AFTER
    if not grid.inferred:
        grid.spacing = usual_interval(grid) if is_slower else 0.0
        return False
    if is_fast or grid.gap_run == 1:
        grid.fast_run = min(grid.fast_run + is_fast, FASTER_AFTER)
        grid.fast_span += interval
    else:
        grid.fast_run, grid.fast_span = max(grid.fast_run - tuning.SETBACK, 0), 0.0
    is_faster = is_fast and grid.fast_run >= FASTER_AFTER and grid.fast_span >= BURST * cadence
    is_off = not (is_slow or is_fast) and _stays_off(grid, interval / cadence)
    is_revised = is_slower or is_faster or is_off
    if is_revised:
        grid.cadence = usual_interval(grid)
        grid.slow_run = grid.fast_run = grid.off_run = grid.odd_lead = 0
    return is_revised


@kernel
def _note_uneven(rhythm: Rhythm, interval: float) -> None:
    """Keep the second longest of the last one or two blocks of intervals."""
    present, past = rhythm.two_longest[0], rhythm.two_longest[1]
    if rhythm.in_block % BLOCK == 0:
        for place in range(2):
            past[place] = present[place] if rhythm.in_block else rhythm.longest
            present[place] = 0.0
    rhythm.in_block = rhythm.in_block % BLOCK + 1
    present[1], present[0] = max(present[1], min(present[0], interval)), max(present[0], interval)
    rhythm.longest = max(present[1], past[1], min(present[0], past[0]))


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
    if not uneven:
        rhythm.longest, rhythm.in_block = 0.0, 0
    elif 0 < interval < math.inf:
        _note_uneven(rhythm, interval)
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
