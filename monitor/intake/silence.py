"""What the passing of wall time shows: silent channels, and clocks that stepped back."""

import math
from typing import NamedTuple

from monitor.core.kernels import kernel
from monitor.core.structs import Struct
from monitor.intake.schema import Backfill, Grid, Order, Rhythm, Silence

STALE_CADENCES = 5
SHORTEST_STALE_AFTER = 60.0
DUMP_ENDS_AFTER = 60.0  # seconds with nothing live or dumped


class SourceTick(NamedTuple):
    """A tick, and what is known of the source at it."""

    wall: float
    counts_from: float  # a planned silence does not count
    interval: float  # at which the source is heard
    talking: bool  # since the last tick
    contact_missed: bool


class Timing(Struct):
    """Seconds, as of the last tick."""

    silent_for: float  # zero where no sample is expected
    usual: float  # between two samples
    timeout: float


@kernel
def note_hearing(silence: Silence, order: Order, vouched: bool, wall: float) -> bool:
    """Says if the channel was heard since the last tick, or `vouched` for by its source."""
    heard = silence.heard or vouched or math.isnan(silence.heard_wall)
    if heard:
        silence.heard_wall = wall
    if silence.dumping:
        silence.dumping_wall = wall
    silence.heard = silence.dumping = False
    order.quiet_for = wall - silence.heard_wall
    return heard


@kernel
def time_silence(
    timing: Timing, silence: Silence, rhythm: Rhythm, grid: Grid, sampled: bool, now: SourceTick
) -> None:
    timing.usual = max(grid.cadence, grid.spacing, rhythm.longest, rhythm.on_change * now.interval)
    by_cadence = max(STALE_CADENCES * timing.usual, SHORTEST_STALE_AFTER)
    timing.timeout = silence.stale_after if silence.stale_after > 0 else by_cadence
    # With no cadence yet there is no telling what is overdue, and before any sample, nothing is.
    expected = sampled and (grid.cadence > 0 or silence.stale_after > 0 or rhythm.on_change)
    timing.silent_for = now.wall - max(silence.heard_wall, now.counts_from) if expected else 0.0


@kernel
def time_the_late(silence: Silence, order: Order, heard: bool, timeout: float, wall: float) -> None:
    """A dump races through its past. A clock that stepped back keeps pace with the wall."""
    behind, elapsed = order.behind_run > 0, wall - silence.behind_wall
    judged = behind and elapsed >= timeout
    if judged and elapsed / 2 < order.behind_time - silence.behind_time < elapsed * 2:
        order.clock_stepped_back = True
    if judged or math.isnan(silence.behind_wall):
        silence.behind_wall, silence.behind_time = wall, order.behind_time
    if heard or not behind:
        silence.behind_wall = math.nan


@kernel
def has_dump_left(backfill: Backfill) -> bool:
    """Whether dumped samples are left to learn."""
    return backfill.open and (backfill.unlearned > 0 or backfill.trying)


@kernel
def is_idle(silence: Silence, wall: float) -> bool:
    """Whether nothing comes to pace the learning of a dump."""
    return wall - max(silence.heard_wall, silence.dumping_wall) >= DUMP_ENDS_AFTER
