"""The `outliers` table of a channel."""

from typing import Annotated, Literal, get_args

from msgspec import Meta

from monitor.core.times import Moment
from monitor.mission.settings import Settings

Detector = Literal["kmeans", "forest", "lstm", "forecast", "stillness"]
DETECTORS: tuple[Detector, ...] = get_args(Detector)

_Units = Annotated[int, Meta(ge=1, le=512)]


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
