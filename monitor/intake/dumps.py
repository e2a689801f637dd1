"""Reads how a dump is coming in, and decides which holes in the log are worth waiting for."""

import math

from monitor.core.kernels import kernel
from monitor.intake.grid import JITTER
from monitor.intake.schema import AWAITED_GAPS, Backfill, Grid

NEXT = 1.5  # spacings within which a sample is the very next one
# Live samples in a row after which a dump has paused, has ended, or is not coming at all.
PAUSED, DUMP_OVER, LONGEST_WAIT = 3, 12, 1024
WORTH_A_TRIAL = 0.25  # the share of the log that must be new, if the dump has only paused


@kernel
def note_dumped(backfill: Backfill, cadence: float, pass_start: float, time: float) -> None:
    interval = time - backfill.dumped_time
    spacing = min(abs(interval), abs(backfill.dump_interval))  # not the jump between two pieces
    backfill.dump_spacing = spacing if spacing < math.inf else 0.0
    backfill.backwards |= interval < 0
    is_last = abs(pass_start - time) <= NEXT * max(cadence, backfill.dump_spacing)
    backfill.reached_live |= is_last and 0 < interval < math.inf
    backfill.dumped_time, backfill.dump_interval = time, interval
    backfill.live_run = backfill.gaps_without_dump = 0
    backfill.unlearned += 1


@kernel
def forget_dump(backfill: Backfill) -> None:
    backfill.dumped_time, backfill.dump_interval = -math.inf, math.inf
    backfill.backwards = False


@kernel
def note_gap_start(backfill: Backfill, start: float) -> None:
    oldest = backfill.gap_starts[(backfill.gaps + 1) % AWAITED_GAPS]
    backfill.gap_starts[backfill.gaps % AWAITED_GAPS] = start
    backfill.gaps += 1
    if backfill.gaps > AWAITED_GAPS:
        backfill.given_up_until = max(backfill.given_up_until, oldest)
    backfill.gaps_without_dump += 1
    backfill.live_run = 0
    forget_dump(backfill)


@kernel
def dump_is_due(backfill: Backfill) -> bool:
    """Whether the last gap's dump has yet to begin, or is still coming."""
    if backfill.gaps_without_dump:
        return backfill.gaps_without_dump == 1
    return backfill.live_run < DUMP_OVER


@kernel
def dumps_have_stopped(backfill: Backfill) -> bool:
    if backfill.from_history:
        return backfill.live_run >= DUMP_OVER
    return backfill.gaps_without_dump > AWAITED_GAPS or backfill.live_run >= LONGEST_WAIT


@kernel
def awaits_hole(backfill: Backfill, grid: Grid, live_spacing: float, time: float) -> bool:
    """Whether a grid should wait for what is missing between its last sample and this time."""
    spacing = max(grid.cadence, grid.spacing, live_spacing, backfill.dump_spacing)
    interval, start = time - grid.sample_time, grid.sample_time
    if interval <= NEXT * spacing or not spacing or start == -math.inf:
        return False
    if start < backfill.given_up_until or dumps_have_stopped(backfill):
        return False
    if interval > (grid.max_gap + JITTER) * spacing:
        return True
    # A few samples are lost frames, unless the dump may still be on its way to them.
    on_its_way = backfill.backwards or -math.inf < backfill.dumped_time <= start
    return on_its_way and backfill.live_run < DUMP_OVER


@kernel
def wants_trial(backfill: Backfill, logged: int) -> bool:
    """Each trial learns the whole log, so a dump that is still coming gets few."""
    has_paused = backfill.live_run >= PAUSED and backfill.unlearned >= WORTH_A_TRIAL * logged
    is_over = backfill.reached_live or backfill.live_run >= DUMP_OVER
    return backfill.unlearned > 0 and (has_paused or is_over)
