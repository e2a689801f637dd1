"""Odd windows as an operator is shown them, with one alert for each run of them."""

from typing import Any, Literal, NamedTuple

import msgspec

from monitor.core.alert import State
from monitor.core.times import iso

ODDEST = 10

_WORDS = {
    "kmeans": "k-means",
    "forest": "isolation forest",
    "lstm": "LSTM",
    "forecast": "forecast error",
    "stillness": "stillness",
}
CALM = 0.7  # an event is over when a whole window's length has scored less than this
WORSE = 2.0  # an alert is updated when its peak has grown this many times

# "marked" as normal by an operator, or "familiar": like something that was marked before.
Standing = Literal["alert", "marked", "familiar"]


class ScoredWindow(msgspec.Struct):
    """One window, its score and what was expected instead."""

    start: float
    end: float
    score: float
    shares: dict[str, float]
    values: list[float]
    expected: list[float]
    normal: bool = False  # marked so, or like a pattern that is

    def overlaps(self, start: float, end: float) -> bool:
        return self.start <= end and start <= self.end

    def evidence(self) -> dict[str, Any]:
        return {
            "score": round(self.score, 3),
            "shares": self.shares,
            "start": iso(self.start),
            "end": iso(self.end),
            "values": self.values,
            "expected": self.expected,
        }

    def describe(self) -> str:
        """The score and its sources, in words.

        >>> ScoredWindow(0, 63, 2.5, {"kmeans": 0.25, "lstm": 0.75}, [], []).describe()
        '2.5 times the threshold (LSTM 75%, k-means 25%)'
        """
        ranked = sorted(self.shares.items(), key=lambda item: -item[1])
        shares = ", ".join(f"{_WORDS[detector]} {share:.0%}" for detector, share in ranked)
        size = f"{self.score:.3g}" if self.score < 999 else "over 1,000"
        return f"{size} times the threshold ({shares})"


def ranks(oddest: list[ScoredWindow], start: float, end: float, score: float) -> bool:
    """Whether a window belongs among the oddest, which do not overlap.

    Those that are marked as normal take no other's place.
    """
    unmarked = [other.score for other in oddest if not other.normal]
    if score <= (unmarked[-1] if len(unmarked) >= ODDEST else 0):
        return False
    return all(score > other.score for other in oddest if other.overlaps(start, end))


def ranked_with(oddest: list[ScoredWindow], scored: ScoredWindow) -> list[ScoredWindow]:
    apart = [other for other in oddest if not other.overlaps(scored.start, scored.end)]
    kept = sorted([*apart, scored], key=lambda other: -other.score)
    marked, unmarked = ([each for each in kept if each.normal == it] for it in (True, False))
    return sorted(marked[:ODDEST] + unmarked[:ODDEST], key=lambda other: -other.score)


class Transition(NamedTuple):
    """An alert event, less the step and channel that the analyser gives it."""

    state: State
    message: str  # follows the channel's name
    scored: ScoredWindow


class OutlierEvent(msgspec.Struct):
    """A run of odd windows. Only one with the standing "alert" has an alert open."""

    standing: Standing
    start: float  # of its first window
    peak: ScoredWindow
    told: float = 0.0  # the highest score that the operator has been told of
    age: int = 0  # in bins, as is `calm`
    calm: int = 0

    def raised(self, scored: ScoredWindow) -> list[Transition]:
        self.standing, self.peak, self.told = "alert", scored, scored.score
        return self._transition("raised", "has an unusual shape: it scores")

    def updated(self) -> list[Transition]:
        if self.standing != "alert" or self.peak.score < WORSE * self.told:
            return []
        self.told = self.peak.score
        return self._transition("updated", "has an unusual shape: it scores")

    def cleared(self, reason: str) -> list[Transition]:
        if self.standing != "alert":
            return []
        return self._transition("cleared", f"{reason}; at its worst it scored")

    def mark(self) -> list[Transition]:
        transitions = self.cleared("was marked as normal")
        self.standing = "marked"
        return transitions

    def _transition(self, state: State, opening: str) -> list[Transition]:
        return [Transition(state, f"{opening} {self.peak.describe()}", self.peak)]
