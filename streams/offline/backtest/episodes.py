"""Scores warnings against episodes, which are runs of raw samples past a limit.

Times are in seconds, and in order. For a low limit, negate the values, predict and limit.

>>> score(Spans.of([(41, 59)]), Spans.of([(36, 60)]), step=1, horizon=12)
Score(episodes=1, warnings=1, true=1, inside=0, lead_seconds=(5.0,), lead_steps=(5.0,))
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from monitor.core.alert import Alert
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.outputs import BOUNDS
from monitor.core.times import seconds_of

LEAD_STEPS = 3  # by which a warning must come first
PATIENCE = 12  # samples in a row without cause, after which a baseline withdraws its warning
_SLACK = 1e-3  # steps; alert times are rounded

Limit = tuple[str, int]  # the channel, and the place among BOUNDS
Setting = TypeVar("Setting", int, float)


class Spans(NamedTuple):
    """Episodes from first sample to last, or warnings from raised to cleared, by their starts."""

    start: Floats
    end: Floats

    @classmethod
    def of(cls, pairs: Iterable[tuple[float, float]] = ()) -> "Spans":
        return cls(*np.array(sorted(pairs), np.float64).reshape(-1, 2).T)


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


def _edges(flags: Bools) -> Ints:
    """The first index of each run of flags and the one after its last, in turn."""
    padded = np.concatenate(([False], flags, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1])


def runs_of(times: Floats, flags: Bools) -> Spans:
    """The first and last time of each run of flagged samples."""
    edges = _edges(flags)
    return Spans(times[edges[::2]], times[edges[1::2] - 1])


def merged(runs: Spans, horizon: float | Floats) -> Spans:
    """Runs less than a horizon apart, as one. `horizon` may be given for each run."""
    if not len(runs.start):
        return runs
    end = np.maximum.accumulate(runs.end)
    first = runs.start - np.append(-np.inf, end[:-1]) >= np.multiply(horizon, 1 - 1e-9)
    return Spans(runs.start[first], end[np.append(first[1:], True)])


def warning_spans(alerts: Iterable[Alert], kind: str = "predicted_crossing") -> dict[Limit, Spans]:
    """When each alert of this kind was open. One that was never cleared is open for ever."""
    events = [event for event in alerts if event.kind == kind]
    ends = {event.alert: seconds_of(event.time) for event in events if event.state == "cleared"}
    lives: dict[Limit, list[tuple[float, float]]] = defaultdict(list)
    for event in events:
        if event.state == "raised" and event.side:
            level = event.evidence.get("limit_level", event.level)
            bound = BOUNDS.index((level if level != "info" else "warning", event.side))
            lives[event.channel, bound] += [(seconds_of(event.time), ends.get(event.alert, np.inf))]
    return defaultdict(Spans.of, {limit: Spans.of(each) for limit, each in lives.items()})


def score(
    episodes: Spans,
    warnings: Spans,
    step: float | Floats,
    horizon: float | Floats,
    limits: tuple[Ints | int, Ints | int] = (0, 0),
) -> Score:
    """`step` may be given for each episode, and `horizon` for each warning.

    An episode is warned if a warning raised 3 steps or more before its first sample was still
    open. A warning is true if an episode begins while it is open, or within a horizon of its
    raising. One raised inside an episode counts for nothing.

    To score many limits together, give their spans one limit after another, and in `limits` the
    number of each episode's limit and of each warning's.
    """
    slack = _SLACK * step
    begins, ends = (_keys(limits[0], at) for at in (episodes.start - slack, episodes.end + slack))
    until = np.maximum(warnings.end, warnings.start + horizon)
    raised, cleared, latest = (_keys(limits[1], at) for at in (*warnings, until))
    following = begins.searchsorted(raised, "right")
    counts = raised > np.concatenate(([-np.inf], ends))[following]
    true = counts & (np.concatenate((begins, [np.inf]))[following] <= latest)

    oldest_open = np.maximum.accumulate(cleared[counts]).searchsorted(begins)
    first = np.concatenate((raised[counts], [np.inf]))[oldest_open]
    leads = episodes.start - first.imag
    warned = (first.real == begins.real) & (leads >= LEAD_STEPS * step - slack)
    counted = int(np.count_nonzero(counts))
    return Score(
        episodes=len(leads),
        warnings=counted,
        true=int(np.count_nonzero(true)),
        inside=len(counts) - counted,
        lead_seconds=tuple(leads[warned].round(3).tolist()),
        lead_steps=tuple((leads / step)[warned].round(3).tolist()),
    )


def _keys(limits: Ints | int, times: Floats) -> NDArray[np.complex128]:
    """Keys that order by limit and then by time, as numpy orders complex numbers."""
    keys = np.empty(len(times), np.complex128)
    keys.real, keys.imag = limits, times
    return keys


def rows_between(raises: Bools, clears: Bools) -> tuple[Ints, Ints]:
    """The rows at which warnings are raised and cleared. The last row must clear."""
    rows = (raises | clears).nonzero()[0]
    edges = rows[_edges(~clears[rows])]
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
