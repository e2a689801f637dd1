"""The outlook's state for one channel. Times and durations are in seconds.

`Rollups` keeps the channel's lowest and highest values in bins, at ten resolutions. Every few
samples the resolutions and the predict are evaluated, and each may give a `FarEstimate` of a coming
crossing. Each limit keeps the likeliest.
"""

import math
from typing import Annotated

from monitor.core.arrays import Floats, Ints
from monitor.core.structs import Small, Struct, Table, dtype_of, table
from monitor.limits.schema import BOUND_COUNT
from monitor.outlook.evidence import TrendEvidence

RESOLUTIONS = 10  # with bins from 4 seconds to 12 days wide
WIDTHS = tuple(4.0 ** (resolution + 1) for resolution in range(RESOLUTIONS))
BINS = 96  # kept by each resolution
BLOCKS = 12  # of bins, through which a trend is fitted
NEVER = -(2**60)  # a bin's index, or a count of samples
EMPTY = -math.inf

# Each side of the envelope is kept times its sign, so that on both sides higher is further out.
LOW, HIGH = range(2)
SIDE_SIGNS = (-1.0, 1.0)

TEMPLATE_POINTS = 1024


class Resolution(Struct):
    """The schedule of one resolution, and the period found in its bins."""

    next_evaluation: float
    searched_bin: int  # the newest bin and sample at the last search for a period
    searched_sample: int
    proposed: float  # the period that it found, or zero
    period: float  # zero without one
    drift: float  # from one cycle to the next
    misfit: float  # the usual difference between them, beyond that


class FarEstimate(Struct):
    """A coming crossing, estimated from a trend, a cycle or the predict."""

    chance: float  # zero if none is expected
    time: float
    earliest: float
    latest: float
    in_reach: bool  # near enough to raise an alert
    is_fitted: bool  # its chance is, to flight data
    patience: float
    reason: int
    rate: float  # of a trend, a second
    resolution: Small  # RESOLUTIONS for the predict
    block_bins: Small  # of a trend
    span: float  # of the data behind it
    floor: float  # a signed value below this shows at once that the trend has ended


class FarLimit(Struct):
    limit: float
    limit_seen: float  # when it was last in force
    last_beyond: float
    estimate: FarEstimate  # the likeliest


class PredictFit(Struct):
    """Running moments of the predict and of the residual, which is the value less the predict."""

    count: int
    level: float
    level_variance: float
    residual: float
    residual_variance: float
    covariance: float
    recent_residual: float
    next_scan: int  # in samples
    end: float  # of the predict, at the last scan


class Rollups(Struct):
    """All that the outlook keeps of a channel."""

    # From the mission.
    cadence: float  # zero if it states none
    near_steps: int
    sure_within: float  # a crossing further ahead is never more than a trend
    sure_at: float  # the chance from which it is warned of
    serves_template: bool  # a found period may go to the near forecast
    stated_period: float  # if not zero, only a multiple of it may
    only_rises: bool  # as a counter

    samples: int  # that were the newest when they came
    time: float  # of the last of those
    value: float
    spacing: float  # the usual time between samples
    first_time: float
    lowest: float
    highest: float
    usual_jump: float
    wild_run: int  # newest samples in a row that were taken for a spike
    late_run: int  # likewise, of those that came late
    late_value: float  # the last of those that was kept
    finest: int  # the first resolution that is fed
    evaluated_sample: int
    evaluated_time: float
    next_evaluation: float
    heads: Annotated[Ints, int, RESOLUTIONS]  # the index of each resolution's newest bin
    limits: Annotated[Table, FarLimit, BOUND_COUNT]
    resolutions: Annotated[Table, Resolution, RESOLUTIONS]
    fit: PredictFit
    next_template: float
    is_serving: bool  # the near forecast has a template from it
    bins: Annotated[Floats, float, RESOLUTIONS, BINS, 2]  # a ring for each resolution


class Trend(Struct):
    """A damped line through one side of the envelope. Its unit of time is the block."""

    block: float  # in seconds
    span: float
    level: float
    slope: float
    decay: float  # of the slope
    rise: float  # over the span
    jitter: float  # the variance of the change from one block to the next
    has_stalled: bool
    is_rough: bool  # it rests on so few blocks that it is only a straight line
    last_slope: float  # between the newest two
    newest: float  # peak


class Workspace(Struct):
    """Shared by all channels. It also carries a template out."""

    ages: Annotated[Floats, float, BLOCKS]
    peaks: Annotated[Floats, float, BLOCKS]
    series: Annotated[Floats, float, BINS]
    differences: Annotated[Floats, float, BINS]
    trend: Trend
    trends: Annotated[Table, Trend, 2]  # by side, for drawing
    estimate: FarEstimate
    evidence: Annotated[Floats, float, len(TrendEvidence._fields)]
    weights: Annotated[Floats, float, len(TrendEvidence._fields)]
    has_template: bool
    period: float  # zero, with an empty template, once it is lost
    drift: float
    template_size: int
    template_times: Annotated[Floats, float, TEMPLATE_POINTS]
    template_values: Annotated[Floats, float, TEMPLATE_POINTS]


ROLLUPS_BYTES = dtype_of(Rollups).itemsize


def blank_rollups() -> Table:
    rollups = table(Rollups, 1)
    rollups["time"] = rollups["next_template"] = rollups["highest"] = -math.inf
    rollups["first_time"] = rollups["lowest"] = rollups["next_evaluation"] = math.inf
    rollups["late_value"] = math.inf
    rollups["heads"] = rollups["resolutions"]["searched_bin"] = NEVER
    rollups["bins"] = EMPTY
    rollups["resolutions"]["next_evaluation"] = rollups["fit"]["end"] = -math.inf
    rollups["limits"]["limit"], rollups["limits"]["last_beyond"] = math.nan, -math.inf
    return rollups
