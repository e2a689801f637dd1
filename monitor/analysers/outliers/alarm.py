"""Turns window scores into one alert for each event."""

from typing import Literal, NamedTuple

import msgspec

from monitor.analysers.outliers.sightings import Sighting
from monitor.core.alert import State

CALM = 0.7  # an event is over when a whole window's length has scored less than this
WORSE = 2.0  # an alert is updated when its peak has grown this many times

# marked: by the operator; familiar: like a pattern that was
Standing = Literal["alert", "marked", "familiar"]


class News(NamedTuple):
    """An alert event, less the step and channel that the analyser gives it."""

    state: State
    message: str  # follows the channel's name
    sighting: Sighting


class Event(msgspec.Struct):
    """A run of odd windows. Only one with the standing "alert" has an alert open."""

    standing: Standing
    start: float  # of its first window
    peak: Sighting
    told: float = 0.0  # the highest score that the operator has been told of
    age: int = 0  # in bins, as is `calm`
    calm: int = 0

    def raised(self, sighting: Sighting) -> list[News]:
        self.standing, self.peak, self.told = "alert", sighting, sighting.score
        return [News("raised", f"has an unusual shape: {sighting.describe()}", sighting)]

    def updated(self) -> list[News]:
        if self.standing != "alert" or self.peak.score < WORSE * self.told:
            return []
        self.told = self.peak.score
        return [News("updated", f"has an unusual shape: {self.peak.describe()}", self.peak)]

    def cleared(self, reason: str) -> list[News]:
        if self.standing != "alert":
            return []
        return [News("cleared", f"{reason}; the peak was {self.peak.describe()}", self.peak)]

    def mark(self) -> list[News]:
        news = self.cleared("was marked as normal")
        self.standing = "marked"
        return news
