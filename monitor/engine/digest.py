"""All of an engine's channels at a glance, for a fraction of the cost of their statuses."""

import math
from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.core.kernels import entry_point, kernel, undispatched
from monitor.core.outputs import IN_SIGHT, Counts
from monitor.core.structs import Table, table
from monitor.engine.channels import Channels
from monitor.engine.summary import Summary, summarise
from monitor.limits.schema import BOUND_COUNT, Rules

NEWEST_COLUMNS = ("time", "value", "shift", "scale", "offset", *Counts._fields)
FIRST_COUNT = NEWEST_COLUMNS.index(Counts._fields[0])

_PROBABILITY_STEPS = 20
_MARKS = 4


class Digest(NamedTuple):
    """A row for each of `Engine.channels`."""

    newest: Floats  # of NEWEST_COLUMNS: what every sample changes; NaN where it is unknown
    marks: Floats  # these stay the same for as long as the channel is as calm or troubled
    news: list[int]  # the rows whose marks differ from the earlier digest's
    edition: int  # of the engine


NO_DIGEST = Digest(np.zeros((0, len(NEWEST_COLUMNS))), np.zeros((0, _MARKS)), [], -1)


@kernel
def _mark(summary: Summary, text: float, marks: Floats) -> None:
    condition, flags, limits, moving = summary.condition, 0, 0.0, 0.0
    for flag in (summary.stale, summary.ready, summary.awaiting_dump, summary.gap_samples > 0):
        flags = 2 * flags + flag
    flags = 4 * flags + 2 * condition.invalid + condition.stuck
    flags = 64 * flags + 8 * summary.basis + condition.state_level + 1
    for place in range(BOUND_COUNT):
        bound = summary.bounds[place]
        if not math.isnan(bound.limit):
            step = int(_PROBABILITY_STEPS * bound.probability) if bound.probability > 0 else 0
            flags = 128 * flags + 4 * step + 2 * bound.violated + bound.warned
            limits += (place + 1) * bound.limit
            if not bound.violated and (bound.warned or bound.probability >= IN_SIGHT):
                moving = summary.time  # the time left to the crossing changes with each sample
    marks[0], marks[1], marks[2], marks[3] = flags, text, limits, moving


@undispatched
@entry_point
def _digest(
    channels: Table, rules: Rules, summaries: Table, newest: Floats, marks: Floats, news: Bools
) -> bool:
    """`marks` comes with the earlier ones."""
    any_news = False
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
    return any_news


def digest_of(channels: Channels, earlier: Digest, edition: int) -> Digest:
    rows = len(channels.table)
    newest, news = np.empty((rows, len(NEWEST_COLUMNS))), np.empty(rows, bool)
    marks = np.full((rows, _MARKS), np.nan)
    marks[: len(earlier.marks)] = earlier.marks
    rules = channels.mission_rules.rules
    any_news = _digest(channels.table, rules, table(Summary, 1), newest, marks, news)
    return Digest(newest, marks, np.flatnonzero(news).tolist() if any_news else [], edition)
