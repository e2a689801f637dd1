"""The analysers' tables: `ensemble` of a group, and `outliers` and `patterns` of a channel."""

from typing import Annotated, Literal, get_args

from msgspec import Meta

from monitor.core.times import Moment
from monitor.mission.settings import Count, Settings

LARGEST_HIDDEN = 512

Combine = Literal["mean", "weighted", "dynamic"]
_Members = Annotated[int, Meta(ge=1, le=100)]
_Steps = Annotated[int, Meta(ge=50, le=100_000)]
Detector = Literal["kmeans", "forest", "lstm", "forecast", "stillness"]
DETECTORS: tuple[Detector, ...] = get_args(Detector)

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

    def __post_init__(self) -> None:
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
