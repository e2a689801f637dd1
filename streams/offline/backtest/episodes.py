"""Scores warnings against episodes, which are runs of raw samples past a limit.

Times are in seconds, and in order. For a low limit, negate the values, predict and limit.

>>> score(Spans.of([(41, 59)]), Notices.of([(36, 60, 4)]), step=1)
Score(episodes=1, warnings=1, true=1, inside=0, lead_seconds=(5.0,), lead_steps=(5.0,))
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.core.alert import NOTICE_KINDS, Alert
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.outputs import BOUNDS
from monitor.core.times import seconds_of
from monitor.limits.tuning import LEAD_STEPS, WAITS

PATIENCE = 12  # samples in a row without cause, after which a baseline withdraws its warning
_SLACK = 1e-3  # steps; alert times are rounded

Limit = tuple[str, int]  # the channel, and the place among BOUNDS
Setting = TypeVar("Setting", int, float)


class Spans(NamedTuple):
    """Runs or episodes, from first sample to last, by their starts."""

    start: Floats
    end: Floats

    @classmethod
    def of(cls, pairs: Iterable[tuple[float, float]] = ()) -> "Spans":
        return cls(*np.array(sorted(pairs), np.float64).reshape(-1, 2).T)


class Notices(NamedTuple):
    """Warnings or trends, by when they were raised."""

    start: Floats
    end: Floats  # when each was cleared
    wait: Floats  # that it gave when raised
    number: Floats  # the same for a trend and the warnings that follow it

    @classmethod
    def of(cls, lives: Iterable[tuple[float, float, float]] = ()) -> "Notices":
        """Those that are open together share a number."""
        start, end, wait = np.array(sorted(lives), np.float64).reshape(-1, 3).T
        is_new = start >= np.maximum.accumulate(np.append(-np.inf, end))[:-1]
        return cls(start, end, wait, is_new.cumsum(dtype=np.float64))

    def before(self, time: float) -> "Notices":
        return Notices._make(column[self.start < time] for column in self)


@dataclass(frozen=True)
class Score:
    """Scores add up, over limits, channels and missions: `sum(scores, Score())`."""

    episodes: int = 0
    warnings: int = 0  # less those raised inside an episode
    true: int = 0
    inside: int = 0
    lead_seconds: tuple[float, ...] = ()  # of each episode that was warned
    lead_steps: tuple[float, ...] = ()

    def __add__(self, other: "Score") -> "Score":
        return Score(*(value + getattr(other, name) for name, value in vars(self).items()))

    @property
    def warned(self) -> int:
        return len(self.lead_steps)

    @property
    def mistakes(self) -> int:
        """Misses plus false warnings."""
        return self.episodes - self.warned + self.warnings - self.true

    @property
    def share_warned(self) -> float | None:
        return self.warned / self.episodes if self.episodes else None

    @property
    def share_true(self) -> float | None:
        return self.true / self.warnings if self.warnings else None

    @property
    def median_lead_steps(self) -> float | None:
        return round(median(self.lead_steps), 3) if self.warned else None

    @property
    def median_lead_seconds(self) -> float | None:
        return round(median(self.lead_seconds), 3) if self.warned else None


def edges_of(flags: Bools) -> Ints:
    """The first index of each run of flags and the one after its last, in turn."""
    padded = np.concatenate(([False], flags, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1])


def merged(runs: Spans, horizon: float | Floats) -> Spans:
    """Runs less than a horizon apart, as one. `horizon` may be given for each run."""
    if not len(runs.start):
        return runs
    end = np.maximum.accumulate(runs.end)
    first = runs.start - np.append(-np.inf, end[:-1]) >= np.multiply(horizon, 1 - 1e-9)
    return Spans(runs.start[first], end[np.append(first[1:], True)])


def told_twice(events: Iterable[Alert]) -> set[str]:
    """The ids of the limit alarms from dumps whose excursion had also alarmed live.

    A dump's start cannot show that it will run into the live samples, so the engine raises both.
    """
    lives: dict[str, list[Alert]] = defaultdict(list)
    for event in events:
        if event.kind == "limit":
            lives[event.alert].append(event)
    heard: dict[tuple[str, str | None], list[str]] = defaultdict(list)
    for first, *_ in sorted(lives.values(), key=lambda life: life[0].time):
        heard[first.channel, first.side] += [] if first.playback else [first.time]

    def holds_a_live_one(first: Alert, last: Alert) -> bool:
        times = heard[first.channel, first.side]
        return bisect_left(times, first.time) < bisect_right(times, last.time)

    return {key for key, x in lives.items() if x[0].playback and holds_a_live_one(x[0], x[-1])}


def limit_of(event: Alert) -> Limit:
    level = event.evidence.get("limit_level", event.level)
    return event.channel, BOUNDS.index((level if level != "info" else "warning", event.side))


def notices_in(alerts: Iterable[Alert], *kinds: str) -> dict[Limit, Notices]:
    """The alerts of these kinds, by default both. One that was never cleared is open for ever."""
    events = [event for event in alerts if event.kind in (kinds or NOTICE_KINDS)]
    ends = {event.alert: seconds_of(event.time) for event in events if event.state == "cleared"}
    lives: dict[Limit, list[tuple[float, float, float]]] = defaultdict(list)
    for event in events:
        if event.state == "raised" and event.side:
            time = seconds_of(event.time)
            wait = seconds_of(event.crossing_time or event.time) - time
            lives[limit_of(event)] += [(time, ends.get(event.alert, np.inf), wait)]
    return defaultdict(Notices.of, {limit: Notices.of(each) for limit, each in lives.items()})


class Judged(NamedTuple):
    leads: Floats  # these two by episode
    warned: Bools
    counts: Bools  # and these by warning
    true: Bools


def judge(
    episodes: Spans,
    warnings: Notices,
    step: float | Floats,
    limits: tuple[Ints | int, Ints | int] = (0, 0),
) -> Judged:
    """`step` may be given for each episode.

    A warning is true if an episode begins while it is open, and within three times the wait that
    it gave. The episode is then warned, if the lead was 3 steps or more. One raised inside an
    episode counts for nothing.

    To score many limits together, give their spans one limit after another, and in `limits` the
    number of each episode's limit and of each warning's.
    """
    slack = _SLACK * step
    begins, ends = (_keys(limits[0], at) for at in (episodes.start - slack, episodes.end + slack))
    until = np.minimum(warnings.end, warnings.start + WAITS * warnings.wait)
    raised, cleared = _keys(limits[1], warnings.start), _keys(limits[1], until)
    following = begins.searchsorted(raised, "right")
    counts = raised > np.concatenate(([-np.inf], ends))[following]
    true = counts & (np.concatenate((begins, [np.inf]))[following] <= cleared)

    oldest_open = np.maximum.accumulate(cleared[counts]).searchsorted(begins)
    first = np.concatenate((raised[counts], [np.inf]))[oldest_open]
    leads = episodes.start - first.imag
    warned = (first.real == begins.real) & (leads >= LEAD_STEPS * step - slack)
    return Judged(leads, warned, counts, true)


def score(
    episodes: Spans,
    warnings: Notices,
    step: float | Floats,
    limits: tuple[Ints | int, Ints | int] = (0, 0),
) -> Score:
    """As `judge` has it. Warnings that share a number count once, and are true if any is."""
    leads, warned, counts, true = judge(episodes, warnings, step, limits)
    counted = _distinct(warnings.number[counts])
    return Score(
        episodes=len(leads),
        warnings=counted,
        true=_distinct(warnings.number[true]),
        inside=_distinct(warnings.number) - counted,
        lead_seconds=tuple(leads[warned].round(3).tolist()),
        lead_steps=tuple((leads / step)[warned].round(3).tolist()),
    )


def _distinct(rising: Floats) -> int:
    return int(np.count_nonzero(rising[1:] != rising[:-1])) + bool(len(rising))


def _keys(limits: Ints | int, times: Floats) -> NDArray[np.complex128]:
    """Keys that order by limit and then by time, as numpy orders complex numbers."""
    keys = np.empty(len(times), np.complex128)
    keys.real, keys.imag = limits, times
    return keys


def rows_between(raises: Bools, clears: Bools) -> tuple[Ints, Ints]:
    """The rows at which warnings are raised and cleared. The last row must clear."""
    rows = (raises | clears).nonzero()[0]
    edges = rows[edges_of(~clears[rows])]
    return edges[::2], edges[1::2]


def at_equal_lead(scores: Mapping[Setting, Score], lead_steps: float) -> Setting | None:
    """Of a baseline's scores by look-ahead, the one whose median lead is nearest to this.

    Of those equally near, its best. None if the baseline never warned in time.
    """
    ranks = {
        ahead: (abs(each.median_lead_steps - lead_steps), each.mistakes)
        for ahead, each in scores.items()
        if each.median_lead_steps is not None
    }
    return min(ranks, key=ranks.__getitem__, default=None)
