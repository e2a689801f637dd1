"""Shows every channel the wall time, and finds the few for which something is due."""

import math
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Ints, with_room
from monitor.core.kernels import entry_point, kernel, undispatched
from monitor.core.structs import Table, table
from monitor.engine.channels import Channels
from monitor.engine.schema import ChannelState
from monitor.intake.link import Link
from monitor.intake.silence import (
    SourceTick,
    Timing,
    has_dump_left,
    is_idle,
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


@kernel
def _needs_every_tick(channel: ChannelState) -> bool:
    is_busy = channel.order.held or channel.order.behind_run or has_dump_left(channel.backfill)
    return bool(is_busy or channel.rhythm.on_change)


@undispatched
@entry_point
def _pass_time(channels: Table, timings: Table, due: Bools, now: SourceTick) -> tuple[bool, bool]:
    """Says if anything is due, and if any channel needs every tick."""
    any_due = any_busy = False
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
        dumped = has_dump_left(channel.backfill) and is_idle(silence, now.wall)
        stale, unchanged = overdue and not silence.stale, vouched and sampled and silence.stale
        silence.stale = (silence.stale or stale) and not unchanged
        due[row, 0], due[row, 1], due[row, 2], due[row, 3] = held, dumped, stale, unchanged
        any_due |= held or dumped or stale or unchanged
        any_busy |= _needs_every_tick(channel)
    return any_due, any_busy


@kernel
def longest_calm_silence(channels: Table, wall: float) -> float:
    """What a tick would find, at most. Infinite if any channel is stale or needs every tick."""
    longest = 0.0
    for channel in channels:
        silence = channel.silence
        if silence.stale or _needs_every_tick(channel):
            return math.inf
        is_awaited = not (silence.heard or math.isnan(channel.limits.time))
        if is_awaited and wall - silence.heard_wall > longest:
            longest = wall - silence.heard_wall
    return longest


@entry_point
def note_time(channels: Table, wall: float) -> None:
    """All that a tick does, if it is known that nothing is due."""
    for channel in channels:
        heard = note_hearing(channel.silence, channel.order, False, wall)
        time_the_late(channel.silence, channel.order, heard, math.inf, wall)


_note_time = undispatched(note_time)


class Ticker:
    """While a source is calm, or long silent, ticks change only how long it has been quiet.

    So with nothing heard it may sleep through them, and take just the last before whatever comes
    next. With only routine frames heard, it may take them in a formation.
    """

    def __init__(self, channels: Channels, bearable: float) -> None:
        self._channels = channels
        self.bearable = bearable  # seconds of silence, under which a channel is in no census
        self.timings = table(Timing, 0)  # by row
        self.counts_from = -math.inf  # as of the last tick that was fed
        self._wall = self._sleep_until = self._calm_until = -math.inf
        self.may_rest = False  # likewise
        self._slept_through = math.nan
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
        now = SourceTick(wall, counts_from, link.interval, talking, is_missed)
        any_due, any_busy = _pass_time(channels, self.timings, self._due, now)
        self._wall, self.counts_from, self.may_rest = wall, counts_from, not (any_due or any_busy)
        return Overdue._make(map(np.flatnonzero, self._due.T)) if any_due else NOTHING_DUE

    def rest(self, until: float, seconds: float, is_calm: bool) -> None:
        """After a tick. Only a silence could bring anything about before the wall time `until`,
        and none within so many `seconds`."""
        self._sleep_until = min(until, self._wall + seconds)
        self._calm_until = until if is_calm else -math.inf

    def sleeps_through(self, wall: float) -> bool:
        if is_asleep := self._wall <= wall < self._sleep_until:
            self._slept_through = float(wall)
        return is_asleep

    def is_calm_at(self, wall: float) -> bool:
        return self._wall <= wall < self._calm_until

    def stays_calm(self, link: Link, wall: float, longest_silence: float) -> bool:
        """After a formation's pass. If so, the channels have taken the tick."""
        if longest_silence >= self.bearable:
            return False
        link.pass_time(wall)
        self._wall, self._slept_through = wall, math.nan
        self.rest(self._calm_until, self.bearable - longest_silence, is_calm=True)
        return True

    def stir(self) -> float:
        """Before routine frames. Gives the tick that the channels have yet to take, or NaN."""
        owed, self._slept_through, self._sleep_until = self._slept_through, math.nan, -math.inf
        return owed

    def wake(self) -> None:
        """Before anything else."""
        self._calm_until = -math.inf
        if not math.isnan(owed := self.stir()):
            _note_time(self._channels.table, owed)
