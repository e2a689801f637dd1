"""Asks each time scale that is due what it sees, and keeps the likeliest sight of each limit."""

import math

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.kernels import kernel
from monitor.limits.schema import BOUND_COUNT, SIGNS
from monitor.outlook.cycles import see_cycle
from monitor.outlook.ladder import look_afresh, peak
from monitor.outlook.periods import follow_period, periodic_rung
from monitor.outlook.planned import comes_near, explains, note_residual, see_predict
from monitor.outlook.schema import (
    BLOCKS,
    HIGH,
    LOW,
    REST,
    RUNGS,
    WIDTHS,
    Ladder,
    Sight,
    Workspace,
)
from monitor.outlook.trend import fit_trend, may_reach, see_trend

LOOK_EVERY = 8  # samples
RUNG_EVERY = 15  # steps, at least, unless the rung has a crossing in sight
SMALLEST_BLOCK, LARGEST_BLOCK = 2, 7  # bins; the next rung goes on from eight
FEWEST_STEPS = 64  # in a trend
SCANNED_POINTS = 16  # of a predict, for each sample
NOTABLE = 0.2  # a chance, or a fall in one


@kernel
def is_due(ladder: Ladder) -> bool:
    """Every few samples, and more often while a slowly sampled channel has a crossing in sight."""
    waited = ladder.samples - ladder.looked_sample
    return waited >= LOOK_EVERY or (waited >= 4 and ladder.time >= ladder.next_look)


@kernel
def _keep_likelier(kept: Sight, seen: Sight) -> None:
    if seen.chance > kept.chance:
        kept.chance, kept.time, kept.in_reach = seen.chance, seen.time, seen.in_reach
        kept.earliest, kept.latest, kept.floor = seen.earliest, seen.latest, seen.floor
        kept.basis, kept.rung, kept.span = seen.basis, seen.rung, seen.span
        kept.block_bins = seen.block_bins


@kernel
def _is_upswing(ladder: Ladder, rung: int, side: int, span: float) -> bool:
    """Whether a rise is shorter than two of a known period, and no higher than the last cycle's."""
    periodic = periodic_rung(ladder, span / 2)
    if periodic < 0:
        return False
    bins, head = int(ladder.rungs[periodic].period / WIDTHS[periodic]), ladder.heads[periodic]
    newest = peak(ladder, rung, ladder.heads[rung] - 1, ladder.heads[rung], side)
    return newest <= peak(ladder, periodic, head - 3 * bins // 2 - 1, head - bins // 2, side)


@kernel
def _look_from(ladder: Ladder, rung: int, bound: int, work: Workspace) -> None:
    """What could not be told is not worked out: most of these tests only save time."""
    story, seen, sign = ladder.stories[bound], work.sight, SIGNS[bound]
    side, limit, period = HIGH if sign > 0 else LOW, sign * story.limit, ladder.rungs[rung].period
    farthest = ladder.highest if sign > 0 else -ladder.lowest
    if not limit - farthest < 2 * (ladder.highest - ladder.lowest):
        return
    now, rest = ladder.time, ladder.time - story.last_beyond
    planned_until = ladder.fit.end if explains(ladder.fit, sign) else -math.inf
    if period and now + period > planned_until and rest + period >= REST:
        see_cycle(ladder, rung, side, limit, work, seen)
        if seen.time > planned_until:
            _keep_likelier(story.sight, seen)
    for size in range(SMALLEST_BLOCK, LARGEST_BLOCK + 1):
        span = BLOCKS * size * WIDTHS[rung]
        if (
            FEWEST_STEPS * ladder.spacing <= span <= 2 * (now - ladder.first_time)
            and now + span > planned_until
            and rest > min(span / 2, REST / 2)
            and may_reach(ladder, rung, size, side, limit)
            and not _is_upswing(ladder, rung, side, span)
            and fit_trend(ladder, rung, size, side, work, work.trend)
        ):
            see_trend(ladder, rung, size, side, limit, work.trend, seen)
            if seen.time > planned_until and seen.span >= FEWEST_STEPS * ladder.spacing:
                _keep_likelier(story.sight, seen)


@kernel
def _ask_rung(ladder: Ladder, rung: int, work: Workspace) -> None:
    ladder.rungs[rung].next_look = ladder.time + max(WIDTHS[rung] / 4, RUNG_EVERY * ladder.spacing)
    for story in ladder.stories:
        if story.sight.rung == rung:
            story.sight.chance = 0.0
    if 1.3 * WIDTHS[rung] >= ladder.spacing:
        follow_period(ladder, rung, work)
        for bound in range(BOUND_COUNT):
            _look_from(ladder, rung, bound, work)
    elif rung < ladder.finest:
        ladder.rungs[rung].period = 0.0


@kernel
def _scan(ladder: Ladder, times: Floats, values: Floats, work: Workspace) -> None:
    coming = int(np.searchsorted(times, ladder.time, "right"))
    ladder.fit.next_scan = ladder.samples + (len(times) - coming) // SCANNED_POINTS
    ladder.fit.end = times[-1] if coming < len(times) else -math.inf
    lowest, highest = math.inf, -math.inf
    for value in values[coming:]:
        lowest, highest = value if value < lowest else lowest, value if value > highest else highest
    for bound in range(BOUND_COUNT):
        story, sign = ladder.stories[bound], SIGNS[bound]
        if story.sight.rung == RUNGS:
            story.sight.chance = 0.0
        limit = sign * story.limit
        if comes_near(ladder.fit, highest if sign > 0 else lowest, sign, limit):
            see_predict(ladder, times[coming:], values[coming:], sign, limit, work.sight)
            _keep_likelier(story.sight, work.sight)


@kernel
def look(ladder: Ladder, times: Floats, values: Floats, predict: float, work: Workspace) -> None:
    """`times` and `values` are the channel's predict, and `predict` is its present value or NaN."""
    now, stories = ladder.time, ladder.stories
    chances = (
        stories[0].sight.chance,
        stories[1].sight.chance,
        stories[2].sight.chance,
        stories[3].sight.chance,
    )
    if not math.isnan(predict):
        note_residual(ladder.fit, predict, ladder.value)
    if len(times) and ladder.samples >= ladder.fit.next_scan:
        _scan(ladder, times, values, work)
    for rung in range(RUNGS):
        if now >= ladder.rungs[rung].next_look:
            _ask_rung(ladder, rung, work)
    ladder.looked_sample, ladder.next_look = ladder.samples, math.inf
    for bound in range(BOUND_COUNT):
        sight = stories[bound].sight
        if stories[bound].tier and sight.chance < chances[bound] - NOTABLE:
            look_afresh(ladder)  # another scale may still see it
        if sight.chance > 2 * NOTABLE and sight.rung < RUNGS:
            state = ladder.rungs[sight.rung]
            state.next_look = min(state.next_look, now + WIDTHS[sight.rung] / 4)
            ladder.next_look = min(ladder.next_look, state.next_look)
