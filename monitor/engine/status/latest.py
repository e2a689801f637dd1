"""All of an engine's channels at a glance, for a fraction of the cost of their statuses."""

import math

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import entry_point, kernel, undispatched
from monitor.core.outputs import IN_SIGHT, Counts
from monitor.core.structs import Table, table
from monitor.engine.state.channels import Channels
from monitor.engine.status.summary import Summary, summarise
from monitor.limits.schema import BOUND_COUNT, Rules

NEWEST_COLUMNS = ("time", "value", "shift", "scale", "offset", *Counts._fields)
FIRST_COUNT = NEWEST_COLUMNS.index(Counts._fields[0])

_PROBABILITY_STEPS = 20
_MARKS = 4


@kernel
def _mark(summary: Summary, text: float, marks: Floats) -> None:
    condition, flags, limits, moving = summary.condition, 0, 0.0, 0.0
    for flag in (summary.stale, summary.ready, summary.awaiting_dump, summary.gap_samples > 0):
        flags = 2 * flags + flag
    flags = 8 * flags + 4 * (summary.odd_spacing > 0) + 2 * condition.invalid + condition.stuck
    flags = 64 * flags + 8 * summary.basis + condition.state_level + 1
    for place in range(BOUND_COUNT):
        bound = summary.bounds[place]
        if not math.isnan(bound.limit):
            step = int(_PROBABILITY_STEPS * bound.probability) if bound.probability > 0 else 0
            flags = 128 * flags + 4 * step + 2 * bound.violated + bound.warned
            limits += (place + 1) * bound.limit
            if not bound.violated and (bound.warned or bound.probability >= IN_SIGHT):
                moving = summary.time  # the time left to the crossing changes with each sample
    marks[0], marks[1], marks[2], marks[3] = flags, text + summary.track_record, limits, moving


@undispatched
@entry_point
def _read_latest(
    channels: Table, rules: Rules, summaries: Table, newest: Floats, marks: Floats, news: Bools
) -> tuple[bool, bool]:
    """Says if any channel has news, and if any sends dumps. `marks` comes with the earlier ones."""
    any_news = sends_dumps = False
    for row in range(len(channels)):
        summarise(channels, rules, row, summaries)
        summary: Summary = summaries[0]
        own, mark = newest[row], marks[row]
        own[0], own[1] = summary.time, math.nan if summary.condition.is_text else summary.value
        own[2], own[3], own[4] = summary.shift, summary.scale, summary.offset
        for place in range(len(summary.counts)):
            own[FIRST_COUNT + place] = summary.counts[place]
        before = mark[0], mark[1], mark[2], mark[3]
        _mark(summary, channels[row].limits.text, mark)
        news[row] = before != (mark[0], mark[1], mark[2], mark[3])
        any_news |= news[row]
        sends_dumps |= channels[row].order.sends_dumps
    return any_news, sends_dumps


class LatestValues:
    """A row for each of `Engine.channels`. Its reader keeps it, and has the engine renew it."""

    def __init__(self) -> None:
        self.revision: object = None  # of the engine
        self.newest = np.zeros((0, len(NEWEST_COLUMNS)))  # what every sample changes, or NaN
        self.news: list[int] = []  # the rows whose marks changed at the last renewal
        self.sends_dumps = False  # late samples have been filling the gaps of some channel
        self._marks = np.zeros((0, _MARKS))  # the same for as long as a channel is as troubled
        self._has_news = np.zeros(0, bool)
        self._common: object = None
        self._summaries = table(Summary, 1)

    def renew(self, channels: Channels, common: object) -> None:
        """A change in what is `common` to all channels is news of each."""
        if common != self._common:
            self._common, self._marks[:] = common, np.nan
        rows, rules = len(channels.table), channels.mission_rules.rules
        if new := rows - len(self._marks):
            self.newest = np.empty((rows, len(NEWEST_COLUMNS)))
            self._has_news = np.empty(rows, bool)
            self._marks = np.vstack([self._marks, np.full((new, _MARKS), np.nan)])
        any_news, self.sends_dumps = _read_latest(
            channels.table, rules, self._summaries, self.newest, self._marks, self._has_news
        )
        self.news = np.flatnonzero(self._has_news).tolist() if any_news else []
