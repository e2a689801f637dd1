"""What the outlook remembers of a channel. Times and durations are in seconds.

A *ladder* keeps the channel's extremes in bins, with one *rung* for each width of bin. Every few
samples a *look* asks the rungs and the predict for a *sight*: a crossing that is coming. Each limit
has a *story*, which keeps the likeliest sight and decides when to give *notice* of it.
"""

import math
from typing import Annotated

from monitor.core.arrays import Floats, Ints
from monitor.core.structs import Struct, Table, dtype_of, table
from monitor.limits.schema import BOUND_COUNT

RUNGS = 10  # with bins from 4 seconds to 12 days wide
WIDTHS = tuple(4.0 ** (rung + 1) for rung in range(RUNGS))
BINS = 96  # kept by each rung
BLOCKS = 12  # of bins, through which a trend is fitted
NEVER = -(2**60)  # a bin's index, or a count of samples
EMPTY = -math.inf

# Each side of the envelope is kept times its sign, so that on both sides higher is further out.
LOW, HIGH = range(2)
SIDE_SIGNS = (-1.0, 1.0)

REACH = 0.4  # how far ahead a trend is believed, as a share of the time for which it has lasted
REST = 12 * 3600.0  # a crossing sooner than this after the last is left to the near forecast
BAND = 1.645  # standard deviations either side of a 90% band
TEMPLATE_POINTS = 1024

BASIS_NAMES = ("trend", "cycle", "predict")
TREND, CYCLE, PREDICT = range(len(BASIS_NAMES))

# How far the story of a crossing has come.
UNTOLD, LIKELY, SURE, ARRIVED = range(4)


class Rung(Struct):
    next_look: float
    searched_bin: int  # where the rung and the channel stood at the last search for a period
    searched_sample: int
    proposed: float  # the period that it found, or zero
    period: float  # zero without one
    drift: float  # from one cycle to the next
    misfit: float  # the usual difference between them, beyond that


class Sight(Struct):
    """A crossing as one way of forecasting sees it."""

    chance: float  # zero: none is seen
    time: float
    earliest: float
    latest: float
    in_reach: bool  # near enough to begin a story
    basis: int
    rung: int  # RUNGS for the predict
    block_bins: int  # of a trend
    span: float  # of the past that it rests on
    floor: float  # a signed value below this shows at once that the trend has ended


class Story(Struct):
    """One limit's coming crossing, and what has been told of it."""

    limit: float
    limit_seen: float  # when it was last in force
    beyond_run: int  # samples
    last_beyond: float
    sight: Sight  # the likeliest
    tier: int
    began: float
    told_at: float
    told_time: float
    told_earliest: float
    told_latest: float
    patience: float  # for which a doubt must last
    doubted_since: float
    floor: float
    refuted: int  # looks in a row that leave no room for doubt
    quiet_until: float  # after it was withdrawn, it is not told as LIKELY again before this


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


class Ladder(Struct):
    # From the mission.
    cadence: float  # zero if it states none
    near_steps: int
    sure_within: float  # a crossing further ahead is never more than LIKELY
    sure_at: float  # the chance from which it is SURE
    serves_template: bool  # a found period may go to the near forecast
    is_retired: bool  # the mission no longer wants it, and it is kept only to end its stories

    samples: int  # that were the newest when they came
    time: float  # of the last of those
    value: float
    live_time: float
    spacing: float  # the usual time between samples
    first_time: float
    lowest: float
    highest: float
    wild_run: int  # samples in a row far outside the range seen
    finest: int  # the first rung that is fed
    looked_sample: int
    next_look: float
    heads: Annotated[Ints, int, RUNGS]  # the index of each rung's newest bin
    stories: Annotated[Table, Story, BOUND_COUNT]
    rungs: Annotated[Table, Rung, RUNGS]
    fit: PredictFit
    next_template: float
    is_serving: bool  # the near forecast has a template from it
    bins: Annotated[Floats, float, RUNGS, BINS, 2]  # a ring for each rung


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


class Notice(Struct):
    """A turn in a story, or news within its tier."""

    item: int
    channel: int
    bound: int
    was: int
    tier: int
    time: float
    value: float
    limit: float
    chance: float
    crossing_time: float
    earliest: float
    latest: float
    basis: int
    span: float


class Workspace(Struct):
    """Shared by all channels. It also carries a pass's results out."""

    ages: Annotated[Floats, float, BLOCKS]
    peaks: Annotated[Floats, float, BLOCKS]
    series: Annotated[Floats, float, BINS]
    differences: Annotated[Floats, float, BINS]
    trend: Trend
    trends: Annotated[Table, Trend, 2]  # by side, for drawing
    sight: Sight
    item: int
    channel: int
    notice_count: int
    notices: Annotated[Table, Notice, 16 * BOUND_COUNT]
    has_template: bool
    period: float  # zero, with an empty template, once it is lost
    drift: float
    template_size: int
    template_times: Annotated[Floats, float, TEMPLATE_POINTS]
    template_values: Annotated[Floats, float, TEMPLATE_POINTS]


LADDER_BYTES = dtype_of(Ladder).itemsize


def blank_ladder() -> Table:
    ladder = table(Ladder, 1)
    ladder["time"] = ladder["live_time"] = ladder["next_template"] = ladder["highest"] = -math.inf
    ladder["first_time"] = ladder["lowest"] = ladder["next_look"] = math.inf
    ladder["heads"] = ladder["rungs"]["searched_bin"] = NEVER
    ladder["bins"] = EMPTY
    ladder["rungs"]["next_look"] = ladder["fit"]["end"] = -math.inf
    stories = ladder["stories"]
    stories["limit"] = math.nan
    stories["last_beyond"] = stories["quiet_until"] = -math.inf
    return ladder
