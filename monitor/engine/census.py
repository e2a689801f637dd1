"""Counts an engine's channels that are stale, or may have fallen silent with a stale one."""

import math
import zlib

import numpy as np

from monitor.alerts.gathering import SLOWEST
from monitor.core.arrays import with_room
from monitor.core.census import Quiet, Share
from monitor.core.kernels import entry_point, undispatched
from monitor.core.structs import Struct, Table, table
from monitor.engine.channels import Channels
from monitor.engine.schema import ChannelState
from monitor.intake.absence import Absences, absence_timeout
from monitor.intake.link import Link
from monitor.intake.silence import SHORTEST_STALE_AFTER, STALE_CADENCES, Timing

_TICK_JITTER = 0.5
_LONGEST_SLACK = 60.0
_REPEAT_SECONDS = 300.0  # in case a share was lost on its way


class _Entry(Struct):
    """A `Quiet`, for a channel that is counted."""

    row: int
    since: float
    time: float
    beat: float
    timeout: float
    stale: bool
    late: bool
    cut_off: bool


@undispatched
@entry_point
def _count(
    channels: Table, timings: Table, entries: Table, notice: float, link: tuple[float, float, float]
) -> int:
    wall, heard, interval = link
    # What is sent together can be heard on either side of a tick.
    tick, count = max(min(np.rint(interval), notice), 1.0) + _TICK_JITTER, 0
    for row in range(len(channels)):
        channel: ChannelState = channels[row]
        timing: Timing = timings[row]
        silent_for, usual, timeout = timing.silent_for, timing.usual, timing.timeout
        is_slow = 3 * silent_for > timeout and (silent_for > usual or usual >= timeout)
        late = channel.silence.stale or (silent_for > notice and is_slow)
        if late or (silent_for > notice and wall - heard > max(notice, timeout / (2 * SLOWEST))):
            entry: _Entry = entries[count]
            entry.row, entry.since, entry.time = (
                row,
                channel.silence.heard_wall,
                channel.limits.time,
            )
            entry.beat = max(usual, min(timeout / STALE_CADENCES, _LONGEST_SLACK)) + tick
            entry.timeout, entry.stale, entry.late = timeout, channel.silence.stale, late
            entry.cut_off = heard <= entry.since + entry.beat
            count += 1
    return count


@undispatched
@entry_point
def _next_change(channels: Table, timings: Table, notice: float, link_silent_for: float) -> float:
    """Seconds until the next of the thresholds in `_count`, or a time-out, is passed."""
    soonest = math.inf
    for row in range(len(channels)):
        timing: Timing = timings[row]
        if not channels[row].silence.stale:
            own, timeout = timing.silent_for, timing.timeout
            for_source = max(notice, timeout / (2 * SLOWEST)) - link_silent_for
            for left in (
                notice - own,
                timeout / 3 - own,
                timing.usual - own,
                timeout - own,
                for_source,
            ):
                if left >= -_TICK_JITTER:  # which allows for rounding
                    soonest = min(soonest, max(left, notice - own))
    return soonest


class CensusTaker:
    def __init__(self, channels: Channels, absences: Absences, source: str) -> None:
        self._channels, self._absences = channels, absences
        self._entries = table(_Entry, 0)
        self._last: object = None
        self.is_empty = False  # of channels that have come, when it was last taken
        # So that a fleet's shares are not all repeated at one tick.
        self._phase = zlib.crc32(source.encode(errors="replace")) % _REPEAT_SECONDS
        mission = channels.mission
        stated = (c.stale_after for c in (mission.defaults, *mission.channels.values()))
        # No channel of the source, in whichever engine, goes stale sooner than twice this.
        self._notice = min([SHORTEST_STALE_AFTER, *filter(None, stated)]) / 2
        self.bearable = self._notice - _TICK_JITTER  # a shorter silence is surely not counted

    def take(self, timings: Table, link: Link, wall: float) -> Share | None:
        """None if it is what it last was."""
        channels = self._channels.table
        entries = self._entries = with_room(self._entries, len(channels))
        heard = -math.inf if link.heard_wall is None else link.heard_wall
        count = _count(channels, timings, entries, self._notice, (wall, heard, link.interval))
        counted = entries.view(np.uint8)[: count * entries.itemsize].tobytes() if count else b""
        absent, awaited = sorted(self._absences.names), self._absences.late(wall)
        content, self.is_empty = (counted, absent, awaited, self.repeats_at(wall)), not count
        if content == self._last:
            return None
        self._last = content
        share = {name: self._never_come(name, False) for name in awaited}
        share |= {name: self._never_come(name, True) for name in absent}
        return share | self._share_of(entries[:count])

    def stays_for(self, timings: Table, link: Link, wall: float) -> float:
        """Seconds in which it cannot change, nor a channel go stale, if nothing is heard."""
        silent_for = math.inf if link.heard_wall is None else wall - link.heard_wall
        return _next_change(self._channels.table, timings, self._notice, silent_for) - _TICK_JITTER

    def repeats_at(self, wall: float) -> float:
        """The next wall time at which it is given even if it has not changed."""
        return ((wall - self._phase) // _REPEAT_SECONDS + 1) * _REPEAT_SECONDS + self._phase

    def _share_of(self, entries: Table) -> Share:
        share = {}
        for row, *facts in entries.tolist():
            name, quiet = self._channels.names[row], Quiet(*facts)
            if self._channels.rows.get(name) == row:  # or it has been forgotten
                share[name] = self._never_come(name, True) if math.isnan(facts[1]) else quiet
        return share

    def _never_come(self, name: str, stale: bool) -> Quiet:
        timeout = absence_timeout(self._channels.mission.channel(name))
        return Quiet(0.0, None, 0.0, float(timeout), stale, late=True, cut_off=False)
