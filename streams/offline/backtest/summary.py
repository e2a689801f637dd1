"""The shape of `summary.json`. A list has an entry for each of the summary's `steps`."""

from typing import Literal

from msgspec import Struct


class Accuracy(Struct, frozen=True):
    scored: list[int]
    baseline: Literal["offset", "last_value"]  # the same thing, where there is no predict
    rmse: dict[str, list[float | None]]  # by forecaster
    ratio: list[float | None]  # the forecast's RMSE over the baseline's
    coverage: list[float | None]  # of the 90% band


class WarningScore(Struct, frozen=True):
    crossings: int
    warned: int
    warnings: int
    true: int
    share_warned: float | None
    share_true: float | None
    median_lead_steps: float | None
    median_lead_seconds: float | None
    lead_seconds: list[float]


class Reliability(Struct, frozen=True):
    """Forecasts with about the same probability, and how often the crossing came."""

    probability: float
    observed: float
    forecasts: int


class Summary(Struct, frozen=True):
    version: int
    source: str
    method: str
    warm_up: int
    steps: list[int]
    samples: dict[str, int]  # by what became of them
    events: dict[str, int]  # alerts raised, by kind
    # By forecaster: RMSE over the baseline's, as a geometric mean over channels.
    ratios: dict[str, list[float | None]]
    coverage: list[float | None]
    warnings: WarningScore
    warnings_by_level: dict[str, WarningScore]
    brier: float | None
    brier_of_base_rate: float | None
    reliability: list[Reliability]
    channels: dict[str, Accuracy]
