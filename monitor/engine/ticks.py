"""Shows every channel the wall time, and finds the few for which something is due."""

import math
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Ints, with_room
from monitor.core.kernels import entry_point, undispatched
from monitor.core.structs import Table, table
from monitor.engine.channels import Channels
from monitor.engine.schema import ChannelState
from monitor.intake.link import Link
from monitor.intake.silence import (
    SourceTick,
    Timing,
    has_dump_left,
    note_hearing,
    time_silence,
    time_the_late,
)


class Overdue(NamedTuple):
    """Rows of channels."""

    held: Ints  # their held samples are due
    dumped: Ints  # they have a dump left to learn
    stale: Ints  # newly
    unchanged: Ints  # sent on change, and no longer stale now that their source talks


NOTHING_DUE = Overdue._make(np.zeros((len(Overdue._fields), 0), np.int64))


@undispatched
@entry_point
def _pass_time(channels: Table, timings: Table, due: Bools, now: SourceTick) -> tuple[bool, float]:
    """Says if anything is due, and gives the longest silence that is not yet stale.

    That is infinite if any channel needs every tick.
    """
    any_due, longest = False, 0.0
    for row in range(len(channels)):
        channel: ChannelState = channels[row]
        silence, order, timing = channel.silence, channel.order, timings[row]
        vouched, sampled = (
            channel.rhythm.on_change and now.talking,
            not math.isnan(channel.limits.time),
        )
        heard = note_hearing(silence, order, vouched, now.wall)
        time_silence(timing, silence, channel.rhythm, channel.grid, sampled, now)
        time_the_late(silence, order, heard, timing.timeout, now.wall)
        overdue = timing.silent_for > timing.timeout or (now.contact_missed and sampled)
        held = order.held > 0 and order.quiet_for >= order.wait
        dumped = has_dump_left(silence, channel.backfill, now.wall)
        stale, unchanged = overdue and not silence.stale, vouched and sampled and silence.stale
        silence.stale = (silence.stale or stale) and not unchanged
        due[row, 0], due[row, 1], due[row, 2], due[row, 3] = held, dumped, stale, unchanged
        any_due |= held or dumped or stale or unchanged
        is_busy = order.held or order.behind_run or channel.backfill.open
        if is_busy or channel.rhythm.on_change:
            longest = math.inf
        elif not silence.stale:
            longest = max(longest, timing.silent_for)
    return any_due, math.inf if any_due else longest


class Ticker:
    """While a source is calm, or long silent, ticks change only how long it has been quiet. So it
    may sleep through them, and take just the last before whatever comes next."""

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self.timings = table(Timing, 0)  # by row
        self.now = SourceTick(-math.inf, -math.inf, 0.0, False, False)  # the last
        self.longest_silence = math.inf  # at the last tick
        self.sleep_until = -math.inf
        self._slept_through: float | None = None
        self._due = np.zeros((0, len(Overdue._fields)), bool)

    def pass_time(self, link: Link, wall: float) -> Overdue:
        channels = self._channels.table
        if len(self._due) != len(channels):
            self.timings = with_room(self.timings, len(channels))
            self._due = np.zeros((len(channels), len(Overdue._fields)), bool)
        talking, counts_from, is_missed = link.pass_time(wall), -math.inf, False
        if link.contacts:
            counts_from, missed = link.silence_counts_from(wall), link.missed_contact(wall)
            is_missed = missed is not None and wall > missed[1]
        now = self.now = SourceTick(wall, counts_from, link.interval, talking, is_missed)
        any_due, self.longest_silence = _pass_time(channels, self.timings, self._due, now)
        self._slept_through = None
        return Overdue._make(map(np.flatnonzero, self._due.T)) if any_due else NOTHING_DUE

    def sleeps_through(self, wall: float) -> bool:
        if is_asleep := self.now.wall <= wall < self.sleep_until:
            self._slept_through = wall
        return is_asleep

    def wake(self, link: Link) -> None:
        self.sleep_until = -math.inf
        if self._slept_through is not None:
            self.pass_time(link, self._slept_through)
