"""The `context_model` table of a group."""

from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from monitor.core.times import Duration
from monitor.mission.settings import Count, Settings

Method = Literal["boosting", "forest", "global_forest"]

FINEST_RESOLUTION = 60.0
COARSEST_RESOLUTION = 3600.0


class Solar(Settings, frozen=True, kw_only=True):
    """The series that solar energy is worked out from. Angles are to the Sun, in degrees."""

    x: str = "sx"
    y: str = "sy"
    z: str = "sz"
    panels: str = "sa"
    flux: str = "solarconstantmars"


class Tuning(NamedTuple):
    """What a preset decides, unless a key of the same name overrides it."""

    methods: tuple[Method, ...]  # their predictions are averaged
    lag_model: bool
    lags: tuple[float, ...]
    trees: int
    depth: int
    learning_rate: float
    patience: int  # boosting stops after this many rounds without a gain
    forest_rows: int | None  # the most steps that one tree of a forest is grown on
    latches: bool  # whether a subsystem's latest command counts as its state


_PRESETS = {
    "default": Tuning(
        methods=("boosting",),
        lag_model=True,
        lags=(900.0, 3600.0, 14400.0, 57600.0),
        trees=100,
        depth=4,
        learning_rate=0.1,
        patience=10,
        forest_rows=10_000,
        latches=True,
    ),
    "paper": Tuning(
        methods=("boosting", "forest"),
        lag_model=False,
        lags=(),
        trees=200,
        depth=11,
        learning_rate=0.1,
        patience=5,
        forest_rows=None,
        latches=False,
    ),
}


class ContextSettings(Settings, frozen=True, kw_only=True):
    """How a group's predict is learned from context."""

    preset: Literal["default", "paper"] = "default"
    resolution: Duration | None = None  # None: the channels' cadence
    methods: tuple[Method, ...] | None = None
    lag_model: bool | None = None
    lags: tuple[Duration, ...] | None = None
    trees: Count | None = None
    depth: Annotated[int, Meta(ge=1, le=30)] | None = None
    learning_rate: Annotated[float, Meta(gt=0, le=1)] | None = None
    min_leaf: Count | None = None  # None: the steps in 500 minutes
    holdout: Annotated[float, Meta(ge=0, le=0.5)] = 0.2
    max_gap: Duration = Duration(600)
    season: bool = True  # whether the lag model may follow the Earth's distance from the Sun
    hold: tuple[str, ...] = ()  # series whose value stands until their next row
    solar: Solar = Solar()
    seed: Annotated[int, Meta(ge=0, lt=2**31)] = 0

    def __post_init__(self) -> None:
        if self.resolution is not None and not (
            FINEST_RESOLUTION <= self.resolution <= COARSEST_RESOLUTION
        ):
            raise ValueError('resolution must be from "1min" to "60min"')
        if self.lags and not all(self.lags):
            raise ValueError("each of the lags must be longer than zero")
        methods = self.tuning.methods
        if len(set(methods)) < len(methods):
            raise ValueError("list each of the methods once")
        if not methods and not self.tuning.lag_model:
            raise ValueError("without the lag model, methods must name at least one method")

    @property
    def tuning(self) -> Tuning:
        stated = {key: getattr(self, key, None) for key in Tuning._fields}
        return _PRESETS[self.preset]._replace(**{k: v for k, v in stated.items() if v is not None})
