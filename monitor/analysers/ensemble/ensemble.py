"""One group's members at work on its stream."""

from typing import Any

import numpy as np

from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.history import GroupHistory
from monitor.analysers.ensemble.inference import (
    EnsembleFrame,
    StepsWithPredicts,
    forecast_steps,
    no_frame,
)
from monitor.analysers.ensemble.members import Members, chosen
from monitor.analysers.ensemble.weighting import Scores, fresh_scores
from monitor.core.arrays import Bools, Floats, Ints

RESOLUTION = 1e-3  # in strides: an error below this is rounding
# As stored, in the order of `EnsembleFrame`.
_FRAME_KEYS = "span", "ends", "windows", "moves", "inputs", "activations", "voices", "total"


class Ensemble:
    """Fixed members and their changing weights. To change the members, make another."""

    def __init__(self, design: Design, members: Members, errors: Floats) -> None:
        """`errors` are from validation, as member x channel x scored lead."""
        self.design, self.members, self.errors = design, members, errors
        combine = design.settings.combine
        self._reweigh_every = design.settings.reweigh_every if combine == "dynamic" else 0
        weighed_by = np.ones_like(errors) if combine == "mean" else errors
        self.scores = fresh_scores(design.scored_leads, design.horizon, weighed_by)
        self._frame = no_frame(members, design.settings.window)
        self.least_error = (RESOLUTION * members.stride.max(axis=0)) ** 2 + 1e-200

    def __len__(self) -> int:
        return len(self.errors)

    def forecast(self, history: GroupHistory, steps: StepsWithPredicts, forecasts: Floats) -> None:
        """Add the steps to the history, and write a row of `forecasts` for each that has one."""
        forecast_steps(
            history, self.members, self.scores, self._frame, self._reweigh_every, steps, forecasts
        )

    def shares(self) -> Floats:
        """Each member's share of each channel's forecast, as channel x member."""
        weights = self.members.covers.T[:, None, :] / self.scores.standing
        total = weights.sum(axis=2, keepdims=True)
        shares: Floats = (weights / np.where(total, total, 1)).mean(axis=1)
        return shares

    def weights(self) -> Floats:
        """Each member's share of all the forecasts."""
        shares: Floats = self.shares().sum(axis=0)
        return shares / shares.sum() if shares.any() else np.full(len(self), 1 / len(self))

    def newly_served(self) -> Bools:
        """The channels that the newest member is the first to forecast from their series."""
        covers, series = self.members.covers, self.members.series
        served: Bools = covers[-1] & ~(covers[:-1] & (series[:-1] == series[-1])).any(axis=0)
        return served

    def most_useful(self, count: int) -> Ints:
        """The places of the members to keep: the newest, and those some channel leans on most."""
        usefulness = self.shares().max(axis=0)
        usefulness[-1] = np.inf
        return np.sort(np.argsort(usefulness, kind="stable")[-count:])

    def only(self, places: Ints) -> "Ensemble":
        return Ensemble(self.design, chosen(self.members, places), self.errors[places])

    def state(self) -> dict[str, Any]:
        return {
            "members": self.members._asdict(),
            "errors": self.errors,
            "combine": [self.design.settings.combine, self._reweigh_every],
            "scores": self.scores._asdict(),
            "frame": dict(zip(_FRAME_KEYS, self._frame, strict=True)),
        }

    @classmethod
    def from_state(cls, design: Design, state: dict[str, Any]) -> "Ensemble":
        ensemble = cls(design, Members(**state["members"]), state["errors"])
        if state["combine"] == ensemble.state()["combine"]:
            ensemble.scores = Scores(**state["scores"])
            ensemble._frame = EnsembleFrame._make(state["frame"][key] for key in _FRAME_KEYS)
        return ensemble
