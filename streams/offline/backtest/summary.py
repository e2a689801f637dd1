"""The shape of `summary.json`. A list of numbers has an entry for each of the summary's `steps`."""

from typing import Literal

from msgspec import Struct

from monitor.core.outputs import NotReady, OutlookSummary

Order = Literal["time", "reception", "contacts", "contacts_without_dumps"]


class Accuracy(Struct, frozen=True):
    scored: list[int]
    baseline: Literal["offset", "last_value"]  # the same thing, where there is no predict
    rmse: dict[str, list[float | None]]  # by forecaster
    ratio: list[float | None]  # the forecast's RMSE over the baseline's
    coverage: list[float | None]  # of the 90% band


class MeanAccuracy(Struct, frozen=True):
    # By forecaster: RMSE over the baseline's, as a geometric mean over channels.
    ratios: dict[str, list[float | None]]
    coverage: list[float | None]


class Outcomes(Struct, frozen=True):
    crossings: int  # episodes
    warned: int
    warnings: int
    true: int
    share_warned: float | None
    share_true: float | None
    median_lead_steps: float | None
    median_lead_seconds: float | None


class WarningScore(Outcomes, frozen=True):
    lead_seconds: list[float]
    inside: int  # raised inside an episode, and so not among `warnings`


class CurvePoint(Outcomes, frozen=True):
    setting: float  # a threshold on the probability, or a baseline's look-ahead in steps


class Reliability(Struct, frozen=True):
    """Forecasts with about the same probability, and how often the crossing came."""

    probability: float
    observed: float
    forecasts: int
    tenth: int  # of the range of probabilities, from 0 to 9


class Extent(Struct, frozen=True):
    """How much was scored. Every episode and every warning always is."""

    samples: int  # valid, heard or not
    steps: int  # that the engine took live
    share_scored: float  # of the steps: a forecast was issued, and a sample came to judge it
    share_ready: float  # of the steps: the channel could warn


class SilenceScore(Struct, frozen=True):
    """The forecast at loss of signal, against the samples up to the next contact."""

    silences: int  # that began with a forecast
    samples: int  # in all silences
    scored: int  # those that the forecast reached
    rmse: float | None  # None over all channels, whose units differ
    ratio: float | None  # to the baseline's
    coverage: float | None


class Advice(Struct, frozen=True):
    channel: str
    problem: Literal[
        "worse_than_baseline",
        "noisy",
        "unwarned",
        "unforeseeable",
        "short_horizon",
        "wrong_step",
        "unalarmed",
        "unsigned",
    ]
    finding: str
    key: str  # of the mission file; empty where no setting would have helped
    remedy: str


class ChannelSummary(Accuracy, frozen=True):
    """Its own accuracy is after the warm-up."""

    all_forecasts: Accuracy
    extent: Extent
    warnings: WarningScore
    trends: WarningScore
    notices: WarningScore
    events: dict[str, int]
    loss_of_signal: SilenceScore | None
    outlook: OutlookSummary | None  # as the data ended


class Summary(Struct, frozen=True):
    version: int
    source: str
    method: str
    warm_up: int
    steps: list[int]
    order: Order  # in which the samples were fed
    days: float
    samples: dict[str, int]  # by what became of them
    extent: Extent
    events: dict[str, int]  # alerts raised, by kind
    alerts_per_day: dict[str, float]
    all_forecasts: MeanAccuracy
    ratios: dict[str, list[float | None]]  # these two are the same after the warm-up
    coverage: list[float | None]
    loss_of_signal: SilenceScore | None
    warnings: WarningScore
    warnings_by_level: dict[str, WarningScore]
    trends: WarningScore
    notices: WarningScore  # of either kind; a trend and the warning that follows it are one
    first_crossings: WarningScore  # of each limit, with a trend notice counting as a warning
    baselines: dict[str, CurvePoint]  # each where its median lead is nearest to the warnings'
    curves: dict[str, list[CurvePoint]]
    brier: float | None
    brier_of_base_rate: float | None
    reliability: list[Reliability]
    cannot_warn: dict[str, NotReady]  # as the data ended
    advice: list[Advice]
    channels: dict[str, ChannelSummary]
    cautions: list[str] = []  # each way in which it may have seen the future
    idle_settings: list[str] = []  # those of the mission that could not apply
    inputs: list[str] = []  # the files that were read, as they were given
