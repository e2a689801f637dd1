"""The predicts that the engine was sent, for as long as the baselines need them."""

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Predict
from monitor.mission import Mission


class Predicts:
    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self._points: dict[str, Floats] = {}  # times and values, as two rows

    def add(self, predict: Predict) -> None:
        """An archive's pieces come in order."""
        known = self._points.get(predict.channel, np.zeros((2, 0)))
        before = known[:, : known[0].searchsorted(predict.times[0])]
        self._points[predict.channel] = np.hstack([before, [predict.times, predict.values]])

    def curve(self, name: str) -> Floats | None:
        """Times and values. That of a sum is made from its terms', and lacks its constant."""
        terms = self._mission.channel(name).sum
        if name in self._points or not terms:
            return self._points.get(name)
        curves = [curve for term in terms if (curve := self.curve(term)) is not None]
        if len(curves) < len(terms):
            return None
        times = np.unique(np.concatenate([curve[0] for curve in curves]))
        values = [np.interp(times, curve[0], curve[1], np.nan, np.nan) for curve in curves]
        return np.array([times, np.dot(list(terms.values()), values)])

    def drop_before(self, name: str, time: float) -> None:
        if (points := self._points.get(name)) is not None:
            self._points[name] = points[:, max(points[0].searchsorted(time) - 1, 0) :]
