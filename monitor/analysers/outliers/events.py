"""Turns window scores into one alert for each event."""

from typing import Literal, NamedTuple

import msgspec

from monitor.analysers.outliers.scored_windows import ScoredWindow
from monitor.core.alert import State

CALM = 0.7  # an event is over when a whole window's length has scored less than this
WORSE = 2.0  # an alert is updated when its peak has grown this many times

# "marked" as normal by an operator, or "familiar": like something that was marked before.
Standing = Literal["alert", "marked", "familiar"]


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
