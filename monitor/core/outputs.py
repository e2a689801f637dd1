"""What an engine gives back: the result of a feed, and the present state of a channel."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypeVar

import msgspec
import numpy as np

from monitor.core.alert import Alert, Level, Side
from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.inputs import Predict

# Columns of every four-wide array of limits or probabilities.
BOUNDS: tuple[tuple[Level, Side], ...] = (
    ("critical", "low"),
    ("warning", "low"),
    ("warning", "high"),
    ("critical", "high"),
)
BOUND_KEYS = tuple(f"{level}_{side}" for level, side in BOUNDS)
IN_SIGHT = 0.2  # a less likely crossing is not shown as coming, unless it is warned of
SUREST = 0.99  # no forecast crossing is given a higher probability

Phase = Literal["warming_up", "ready", "stale"]
ObstacleCause = Literal[
    "no_limits",
    "models_failed",
    "never_received",
    "no_numbers",
    "only_late",
    "repeated_times",
    "warming_up",
    "stale",
]
Basis = Literal["predict", "template", "no_predict", "predict_ends", "predict_diverged"]
FarBasis = Literal["trend", "cycle", "predict"]


class Counts(NamedTuple):
    """What became of the samples. Each is in exactly one count; `held` ones await their turn."""

    used: int = 0
    repeated: int = 0
    late: int = 0
    invalid: int = 0
    held: int = 0


class Gauge(NamedTuple):
    """A present-tense number from an analyser, exported as `forewarn_<name>`."""

    name: str
    help: str
    labels: dict[str, str]
    value: float


class LibraryEntry(NamedTuple):
    """Something an analyser wants kept outside the engine, such as a finished cycle.

    A later record with the same kind, source and key replaces the earlier one. One with no data
    removes it.
    """

    kind: str
    key: str
    data: bytes


class Crossing(msgspec.Struct, frozen=True):
    """The near forecast for one limit. The times are None when no crossing is in sight."""

    level: Level
    side: Side
    limit: float
    probability: float
    time: float | None
    earliest: float | None
    latest: float | None
    violated: bool  # the channel is past this limit now
    warned: bool  # a predicted crossing is open and has not come yet


class NotReady(msgspec.Struct, frozen=True):
    """Why a channel cannot warn."""

    cause: ObstacleCause
    reason: str
    remedy: str


class GapScore(msgspec.Struct, frozen=True):
    """How the last forecast before a gap has fared against the samples that came since."""

    issued: float
    samples: int
    rmse: float
    coverage: float  # the share inside its 90% band


class TrackRecord(msgspec.Struct, frozen=True):
    """Of a channel's last 20 outcomes."""

    warnings: int = 0  # that have come true or been cleared
    came_true: int = 0
    unwarned: int = 0  # episodes that came with neither a warning nor a trend


class FarCrossing(msgspec.Struct, frozen=True):
    """A crossing that the long outlook expects. `earliest` to `latest` is its 90% range."""

    level: Level
    side: Side
    limit: float
    probability: float
    time: float
    earliest: float
    latest: float
    basis: FarBasis
    alert: Literal["trend", "predicted_crossing"] | None  # what the outlook has raised for it


class OutlookSummary(msgspec.Struct, frozen=True):
    issued: float  # the time of the newest sample used
    reach: float  # seconds ahead
    periods: list[float]  # found in the stream, in seconds, shortest first
    crossings: list[FarCrossing]  # soonest first


class ChannelStatus(msgspec.Struct, frozen=True, kw_only=True):
    """A channel now. Times are Unix seconds; what is unknown is None, never NaN."""

    source: str
    channel: str
    group: str | None
    unit: str
    cadence: float | None
    time: float | None  # of the newest live sample
    value: float | None
    phase: Phase
    basis: Basis  # what the forecast rests on
    shift: float | None  # seconds by which telemetry lags the predict
    scale: float | None
    offset: float | None
    expert: str | None
    crossings: list[Crossing]  # one for each limit in force
    counts: Counts
    analysers: dict[str, dict[str, Any]]  # by kind: "ensemble", "outliers", "patterns"
    text: str | None = None  # the newest sample, if that was text; `value` is then None
    invalid: bool = False  # that text came from a numeric sensor
    state_level: Level | None = None  # of an open alarm on its state
    stuck: bool = False
    cannot_warn: NotReady | None = None
    next_contact: float | None = None  # its start, where there is a contact plan
    awaiting_dump: bool = False  # a gap is open, and dumps have filled earlier ones
    last_gap: GapScore | None = None
    step_notice: str | None = None  # while its samples are at odds with its step
    track_record: TrackRecord = TrackRecord()
    outlook: OutlookSummary | None = None  # only for a channel with limits
    started_from: str | None = None  # the sister whose models it still rests on


@dataclass(frozen=True, slots=True, eq=False)
class Forecast:
    """A channel's latest forecast, a step an entry. `low` to `high` is the 90% band."""

    issued: float
    time: Floats
    value: Floats
    low: Floats
    high: Floats
    predict: Floats  # as received, NaN where there is none


@dataclass(frozen=True, slots=True, eq=False)
class Envelope:
    """The lowest and highest value in bins of the past, oldest and widest first."""

    start: Floats
    end: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, slots=True, eq=False)
class FarForecast:
    """The envelope to come, from `low` to `high`, with the outer edges of their 90% bands."""

    time: Floats
    low: Floats
    high: Floats
    band_low: Floats
    band_high: Floats


@dataclass(frozen=True, slots=True, eq=False)
class LongOutlook:
    """A channel at every time scale."""

    summary: OutlookSummary
    envelope: Envelope
    forecast: FarForecast


@dataclass(frozen=True, slots=True, eq=False)
class Samples:
    """The valid samples that a feed used. Those from dumps come in no order, and may repeat."""

    channel: Ints  # index into `Engine.channels`
    time: Floats
    value: Floats
    predict: Floats  # NaN where there is none


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    """Every step a feed took, a row each, with the forecast it issued for the traced steps."""

    channel: Ints  # index into `Engine.channels`
    issued: Floats  # time of the newest sample used
    time: Floats  # of the step on the channel's grid
    actual: Floats
    rise: Floats  # since the previous step
    error: Floats  # of the previous step's forecast for this one
    predict_now: Floats
    age: Ints  # steps since the segment began
    filled: Bools  # interpolated across a short gap: no forecast is issued or scored
    ready: Bools  # warm enough to warn
    cadence: Floats
    value: Floats  # rows x traced steps, NaN where no forecast was issued
    low: Floats
    high: Floats
    predict: Floats
    limit: Floats  # rows x BOUNDS, NaN where there is none
    probability: Floats  # of a crossing within the horizon
    wait: Floats  # to the crossing, in seconds


class Failure(NamedTuple):
    """An error that the engine has gone on after."""

    error: Exception
    sample: tuple[str, float] | None = None  # the channel and time of one whose alarm was not made


@dataclass(slots=True)
class Output:
    """The result of one feed."""

    alerts: list[Alert] = field(default_factory=list)
    records: list[LibraryEntry] = field(default_factory=list)
    samples: Samples | None = None
    trace: Trace | None = None  # only from an engine made with `trace_steps`
    failures: list[Failure] = field(default_factory=list)  # only from one that `quarantines`
    predicts: list[Predict] = field(default_factory=list)  # that it has made from a plan


Columns = TypeVar("Columns", Samples, Trace)


def joined(parts: list[Columns]) -> Columns:
    if len(parts) == 1:
        return parts[0]
    names = [column.name for column in fields(parts[0])]
    return type(parts[0])(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))
