"""Finds the channels that are stale, or may have fallen silent with a stale one."""

import math
from collections.abc import Set

import numpy as np

from monitor.alerts.grouping import SLOWEST, Quiet, QuietChannels
from monitor.core.arrays import with_room
from monitor.core.kernels import entry_point, undispatched
from monitor.core.structs import Struct, Table, table
from monitor.engine.state.channels import Channels
from monitor.engine.state.schema import ChannelState
from monitor.intake.absence import absence_timeout
from monitor.intake.link import Link
from monitor.intake.silence import SHORTEST_STALE_AFTER, STALE_CADENCES, Timing

_TICK_JITTER = 0.5
_LONGEST_SLACK = 60.0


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
            entry.row = row
            entry.since = channel.silence.heard_wall
            entry.time = channel.limits.time
            entry.beat = max(usual, min(timeout / STALE_CADENCES, _LONGEST_SLACK)) + tick
            entry.timeout, entry.stale, entry.late = timeout, channel.silence.stale, late
            entry.cut_off = heard <= entry.since + entry.beat
            count += 1
    return count


class QuietFinder:
    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self._entries = table(_Entry, 0)
        self._last: object = None
        mission = channels.mission
        stated = (c.stale_after for c in mission.tables)
        # No channel goes stale sooner than twice this.
        self._notice = min([SHORTEST_STALE_AFTER, *filter(None, stated)]) / 2

    def find(
        self, timings: Table, absent: Set[str], link: Link, wall: float
    ) -> QuietChannels | None:
        """None if they are what they last were."""
        channels = self._channels.table
        entries = self._entries = with_room(self._entries, len(channels))
        heard = -math.inf if link.heard_wall is None else link.heard_wall
        count = _count(channels, timings, entries, self._notice, (wall, heard, link.interval))
        content = entries.view(np.uint8)[: count * entries.itemsize].tobytes(), frozenset(absent)
        if content == self._last:
            return None
        self._last, found = content, {name: self._never_come(name) for name in absent}
        for row, *facts in entries[:count].tolist():
            name = self._channels.names[row]
            if self._channels.rows.get(name) == row:  # or it has been forgotten
                found[name] = self._never_come(name) if math.isnan(facts[1]) else Quiet(*facts)
        return found

    def _never_come(self, name: str) -> Quiet:
        timeout = absence_timeout(self._channels.mission.channel(name))
        return Quiet(0.0, None, 0.0, float(timeout), stale=True, late=True, cut_off=False)
