"""Counts an engine's channels that are stale, or may have fallen silent with a stale one."""

import math

import numpy as np

from monitor.alerts.gathering import SLOWEST
from monitor.core.census import Quiet, Share
from monitor.engine.channels import Channels
from monitor.intake.absence import Absences, absence_timeout
from monitor.intake.link import Link
from monitor.intake.silence import SHORTEST_STALE_AFTER, STALE_CADENCES, Timing

_TICK_JITTER = 0.5
_LONGEST_SLACK = 60.0
_REPEAT_SECONDS = 300.0  # in case a share was lost on its way


class CensusTaker:
    def __init__(self, channels: Channels, absences: Absences) -> None:
        self._channels, self._absences = channels, absences
        self._last: object = None
        mission = channels.mission
        stated = (c.stale_after for c in (mission.defaults, *mission.channels.values()))
        # No channel of the source, in whichever engine, goes stale sooner than twice this.
        self._notice = min([SHORTEST_STALE_AFTER, *filter(None, stated)]) / 2

    def take(self, timing: Timing, link: Link, wall: float) -> Share | None:
        """None if it is what it last was."""
        table, (silent_for, usual, timeout) = self._channels.table, timing
        stale, since = table["silence"]["stale"], table["silence"]["heard_wall"]
        heard = -math.inf if link.heard_wall is None else link.heard_wall
        noticed = silent_for > self._notice
        late = stale | noticed & (3 * silent_for > timeout) & (
            (silent_for > usual) | (usual >= timeout)
        )
        with_source = noticed & (wall - heard > np.maximum(self._notice, timeout / (2 * SLOWEST)))
        rows = np.flatnonzero(late | with_source)
        columns = np.empty((0, 0))
        if len(rows):
            slack = np.minimum(timeout / STALE_CADENCES, _LONGEST_SLACK)
            # What is sent together can be heard on either side of a tick.
            tick = max(min(round(link.interval), self._notice), 1.0) + _TICK_JITTER
            beat = np.maximum(usual, slack) + tick
            facts = (
                since,
                table["limits"]["time"],
                beat,
                timeout,
                stale,
                late,
                heard <= since + beat,
            )
            columns = np.array([rows, *(each[rows] for each in facts)]).T
        absent, awaited = sorted(self._absences.names), self._absences.late(wall)
        content = columns.tobytes(), absent, awaited, wall // _REPEAT_SECONDS
        if content == self._last:
            return None
        self._last = content
        share = {name: self._never_come(name, False) for name in awaited}
        share |= {name: self._never_come(name, True) for name in absent}
        return share | self._share_of(columns.tolist())

    def _share_of(self, table: list[list[float]]) -> Share:
        share = {}
        for row, since, time, beat, timeout, *flags in table:
            name = self._channels.names[int(row)]
            if self._channels.rows.get(name) == row:  # or it has been forgotten
                quiet = Quiet(since, time, beat, timeout, *map(bool, flags))
                share[name] = self._never_come(name, True) if math.isnan(time) else quiet
        return share

    def _never_come(self, name: str, stale: bool) -> Quiet:
        timeout = absence_timeout(self._channels.mission.channel(name))
        return Quiet(0.0, None, 0.0, float(timeout), stale, late=True, cut_off=False)
