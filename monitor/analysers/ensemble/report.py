"""What operators are told of an ensemble: its drift alerts, its status and its gauges."""

from typing import Any, NamedTuple

import msgspec

from monitor.analysers.base import Finding
from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.log import Drift, EnsembleLog
from monitor.core.alert import State
from monitor.core.outputs import Gauge
from monitor.core.times import iso


class EnsembleReport(NamedTuple):
    """An ensemble at one moment."""

    design: Design
    log: EnsembleLog
    weights: list[float]  # by member; there are none before the first training
    is_training: bool

    def raised(self, drift: Drift, row: int) -> Finding:
        remedy = "the ensemble will train a new member on this behaviour"
        if not self.design.settings.grow:
            remedy = "the ensemble has grow = false, so it will not learn this behaviour"
        message = (
            f"{drift.channel} behaves differently: the forecast's mean squared error is "
            f"{drift.error_ratio:.1f} times the usual; {remedy}"
        )
        return self._finding(drift, row, "raised", message)

    def cleared(self, drift: Drift, row: int, outcome: str, retired: int | None = None) -> Finding:
        message = f"{drift.channel} drifted, and {outcome}"
        return self._finding(drift, row, "cleared", message, member=drift.member, retired=retired)

    def _finding(self, drift: Drift, row: int, state: State, message: str, **more: Any) -> Finding:
        evidence = {
            "onset": iso(drift.onset),
            "error_ratio": drift.error_ratio,
            "group": self.design.group,
            "members": len(self.weights),
            "weights": [round(weight, 4) for weight in self.weights],
        }
        return Finding(row, "drift", state, drift.channel, message, evidence | more, level="info")

    @property
    def phase(self) -> str:
        if self.is_training:
            return "growing" if self.weights else "training"
        if self.log.open_drift:
            return "drifting"
        return "ready" if self.weights else "gathering"

    @property
    def awaits_data(self) -> bool:
        return self.phase == "gathering" or (self.phase == "drifting" and self.design.settings.grow)

    def status(self, progress: float, origin: str, notice: str | None) -> dict[str, Any]:
        log, settings = self.log, self.design.settings
        members = zip(log.members, self.weights, strict=True)
        return {
            "group": self.design.group,
            "channels": list(self.design.channels),
            "phase": self.phase,
            "progress": min(progress, 1.0),
            "combine": settings.combine,
            "grow": settings.grow,
            "model": origin if self.weights else None,
            "notice": notice,
            "members": [msgspec.to_builtins(member) | {"weight": w} for member, w in members],
            "drifts": log.drift_count,
            "retired": log.trained - len(log.members),
            "recent_drifts": msgspec.to_builtins(log.drifts),
        }

    def gauges(self, error_ratios: list[float]) -> list[Gauge]:
        """`error_ratios` are by channel, and empty until there are members."""

        def gauge(name: str, meaning: str, value: float, **labels: str) -> Gauge:
            labels = {"group": self.design.group} | labels
            return Gauge(f"ensemble_{name}", meaning, labels, float(value))

        return [
            gauge("members", "Networks in the ensemble.", len(self.weights)),
            gauge("drifts", "Drifts found so far.", self.log.drift_count),
            gauge("drifting", "1 while a drift alert is open.", self.log.open_drift is not None),
            gauge("training", "1 while new members are awaited.", self.is_training),
            *(
                gauge("weight", "A member's share; 0 is the oldest.", weight, member=str(place))
                for place, weight in enumerate(self.weights)
            ),
            *(
                gauge("error_ratio", "Recent MSE over the usual.", ratio, channel=channel)
                for channel, ratio in zip(self.design.channels, error_ratios, strict=False)
            ),
        ]
