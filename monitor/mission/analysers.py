"""The analysers' tables: `ensemble` of a group; `outliers`, `patterns` and `forecaster`."""

import re
from typing import Annotated, Any, Literal, get_args

from msgspec import Meta

from monitor.core.times import Duration, Moment
from monitor.mission.settings import Count, Settings

LARGEST_HIDDEN = 512

Combine = Literal["mean", "weighted", "dynamic"]
_Members = Annotated[int, Meta(ge=1, le=100)]
_Steps = Annotated[int, Meta(ge=50, le=100_000)]
Detector = Literal["kmeans", "forest", "lstm", "forecast", "stillness"]
DETECTORS: tuple[Detector, ...] = get_args(Detector)

# Each of river's, by its name in the mission file.
DRIFT_DETECTORS = {
    "page_hinkley": "river.drift:PageHinkley",
    "adwin": "river.drift:ADWIN",
    "kswin": "river.drift:KSWIN",
    "ddm": "river.drift.binary:DDM",
    "eddm": "river.drift.binary:EDDM",
    "fhddm": "river.drift.binary:FHDDM",
    "hddm_a": "river.drift.binary:HDDMA",
    "hddm_w": "river.drift.binary:HDDMW",
    "no_drift": "river.drift:NoDrift",
}

_Units = Annotated[int, Meta(ge=1, le=512)]


class EnsembleSettings(Settings, frozen=True, kw_only=True):
    """The `ensemble` table of a group. Lengths of time are in steps."""

    grow: bool = True
    window: Annotated[int, Meta(ge=2, le=500)] = 20
    hidden: Annotated[int, Meta(ge=1, le=LARGEST_HIDDEN)] = 32
    members: _Members = 5  # trained at the start
    max_members: _Members | None = None  # None: twice `members`
    combine: Combine = "dynamic"
    reweigh_every: Count = 10
    min_steps: _Steps = 400  # before the first training, and after the onset of a drift
    history: _Steps = 2000  # the most that a member learns from
    adopt_after: Count | None = None  # from a training's start to its use; None: a minute's worth
    drift_threshold: Annotated[float, Meta(gt=0, le=1e6)] = 10.0
    residual: bool = True  # learn a channel's distance from its predict, where it has one
    seed: Annotated[int, Meta(ge=0)] = 0
    drift: str = "page_hinkley"

    @property
    def detector(self) -> str | None:
        """The key of `DRIFT_DETECTORS` that `drift` means, which may be spelt as in river."""
        letters = re.sub(r"[-_ ]", "", self.drift.casefold())
        return next((key for key in DRIFT_DETECTORS if key.replace("_", "") == letters), None)

    def __post_init__(self) -> None:
        if self.detector is None:
            raise ValueError(f"drift is {self.drift!r}; use one of {', '.join(DRIFT_DETECTORS)}")
        if self.max_members is not None and self.max_members < self.members:
            raise ValueError(
                f"max_members ({self.max_members}) is below members ({self.members}); "
                "raise the one or lower the other"
            )


class OutlierSettings(Settings, frozen=True, kw_only=True):
    """The `outliers` table of a channel. Lengths of time are in windows unless they say so."""

    window: Annotated[int, Meta(ge=2, le=10_000_000)] | None = None  # steps; None: the period
    points: Annotated[int, Meta(ge=2, le=256)] = 27
    budget: Annotated[float, Meta(ge=1e-6, le=0.05)] = 0.0005  # false alarms per window of time
    detectors: Annotated[tuple[Detector, ...], Meta(min_length=1)] = DETECTORS
    average: Literal["rms", "mean"] = "rms"
    clusters: Annotated[int, Meta(ge=1, le=1000)] = 50
    trees: Annotated[int, Meta(ge=1, le=1000)] = 100
    lstm: Annotated[tuple[_Units, ...], Meta(min_length=1, max_length=4)] = (16,)  # the encoder
    epochs: Annotated[int, Meta(ge=1, le=10_000)] = 15
    seed: Annotated[int, Meta(ge=0, le=2**31 - 1)] = 0
    learn: Annotated[int, Meta(ge=8, le=2000)] = 16
    settle: Annotated[int, Meta(ge=0, le=2000)] = 4
    accept_after: Annotated[int, Meta(ge=12, le=2000)] = 32
    normal: tuple[Moment, ...] = ()
    normal_between: tuple[tuple[Moment, Moment], ...] = ()

    def __post_init__(self) -> None:
        if any(start > end for start, end in self.normal_between):
            raise ValueError("a span in normal_between ends before it starts; write [start, end]")

    @property
    def normal_spans(self) -> list[tuple[float, float]]:
        return [*((time, time) for time in self.normal), *self.normal_between]


class PatternSettings(Settings, frozen=True, kw_only=True):
    """How cycles are charted, remembered and judged."""

    harmonics: Annotated[int, Meta(ge=1, le=200)] = 30  # fewer where a cycle has few steps
    block_height: Annotated[float, Meta(ge=0.05, le=1)] = 0.25  # as a share of the curve's range
    memory: Annotated[int, Meta(ge=32, le=4096)] = 128  # cycles
    warm_up: Annotated[int, Meta(ge=12, le=500)] = 20  # cycles before the first verdict
    false_alarms: Annotated[float, Meta(gt=0, le=0.05)] = 0.002  # alerts for each cycle
    usual_after: Count = 8  # odd cycles, alike or in a row, that make a new normal
    alerts: bool = True
    templates: bool = True


class ForecasterSettings(Settings, frozen=True, kw_only=True):
    """The `forecaster` table of a channel. Lengths of time are in steps, but for the last two."""

    use: str  # "module:Class"
    args: dict[str, Any] = {}
    fit: dict[str, Any] = {}  # for the `fit` of a statsmodels model
    window: Annotated[int, Meta(ge=25, le=20_000)] = 1000
    min_steps: Annotated[int, Meta(ge=1, le=20_000)] = 25
    refit: Count = 50  # from one fit of a statsmodels model to the next
    residual: bool = False  # learn the distance from the predict
    wait: Duration = Duration(0.25)  # the longest that live samples wait for it
    timeout: Duration = Duration(5)  # after which one call is taken to hang

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w+(\.\w+)*[:.]\w+(\.\w+)*", self.use):
            raise ValueError(
                f'use is {self.use!r}; name a module and a class: "river.time_series:SNARIMAX"'
            )
        if self.min_steps > self.window:
            raise ValueError(f"min_steps must not be above window ({self.window})")
        if not (self.wait and self.timeout):
            raise ValueError("wait and timeout must be longer than zero")
