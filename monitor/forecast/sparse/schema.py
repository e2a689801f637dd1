"""What the forecaster in continuous time remembers of a channel. Times are in seconds."""

from typing import Annotated, NamedTuple

from monitor.core.arrays import Floats, Ints
from monitor.core.structs import Struct

SAMPLES = 320  # kept to fit to; the older, the further apart
HARMONICS = 3  # of the orbit, and as many of the longer cycle
KNOTS, KNOT_SPACING = 32, 2 * 86400.0  # of the coming orbit, in a filter

# The filter's states. The last two each begin a cosine and a sine for every harmonic.
LEVEL, SLOPE, MEMORY, WANDER, SUNLIT, WARMED, ECLIPSE, SHAPE = range(8)
LONG_SHAPE = SHAPE + 2 * HARMONICS
STATES = LONG_SHAPE + 2 * HARMONICS


class Mix(NamedTuple):
    """How much there is of each part. Variances are in the square of the channel's usual change."""

    noise: float
    memory: float
    wander: float
    level: float  # its variance grows by this in each `tuning.TREND_ORBITS`
    trend: float  # of the change that the slope makes in that time
    shape: float
    long_shape: float
    sunlight: float
    wander_orbits: float  # over which the wander is forgotten
    shape_orbits: float  # likewise the shapes


PARTS = len(Mix._fields)
VARIANCES = Mix._fields.index("wander_orbits")


class Track(NamedTuple):
    """A source's orbit and contacts. Between and beyond its times, the orbit goes on evenly."""

    times: Floats  # none if the orbit is not known
    turns: Floats  # orbits flown; with element sets, whole at orbit noon
    eclipse: Floats  # the share of an orbit in shadow; zero without element sets
    contact_starts: Floats
    contact_ends: Floats
    # Working space
    work: Floats  # a number for each kept sample
    points: (
        Floats  # for each time that is looked at: the chance by then for each limit, and the time
    )


class Sample(NamedTuple):
    time: float
    value: float
    predict: float  # NaN without one to trust


class Kalman(Struct):
    """A Kalman filter, with all that a forecast from it needs."""

    time: float  # of the last sample
    value: float  # of that sample, less its predict if the filter `uses_predict`
    uses_predict: bool
    predict: float  # of the last sample that had one
    centre: float
    unit: float  # the states are measured from the centre, in this
    lowest: float  # of the samples since `first_time`, or as far as a new level has moved that
    highest: float
    first_time: float
    period: float  # that sets its time scales, even where no orbit is known
    long_orbits: float  # in the longer cycle; zero without one
    mix: Annotated[Floats, float, PARTS]
    first_knot: float
    turns: Annotated[Floats, float, KNOTS]
    eclipse: Annotated[Floats, float, KNOTS]
    doubted: float  # the last sample's surprise if it was too large to believe, or else zero
    mean: Annotated[Floats, float, STATES]
    covariance: Annotated[Floats, float, STATES, STATES]
    # How forecasts are finished, as their outcomes have taught.
    trust: float  # the share of the way from the last value to the filter's mean
    widths: Annotated[Floats, float, 2, 2]  # logs: in a pass or across a silence, below or above


class SparseModel(Struct):
    count: int
    samples: Annotated[Floats, float, 3, SAMPLES]  # times, values and predicts, oldest first
    is_outdated: bool  # the filter has not had them all
    has_news: bool  # the filter has changed since `crossings` were renewed
    added: int  # samples, since the last fit
    pass_start: float
    pass_end: float  # the time of the newest live sample
    interval: float  # from the one before
    usual_silence: float  # it leans towards the long ones
    usual_return: float  # from the start of one pass to that of the next
    silences: int
    powers: Annotated[Ints, int, PARTS]  # of `tuning.MIX_FACTOR`: each part over its first guess
    long_cycle: int  # its place in `tuning.LONG_CYCLES`
    trials: int  # of other mixes, so far
    judged: Annotated[Ints, int, 2]  # forecasts within a pass, and across a silence
    errors: Annotated[Floats, float, 3]  # across silences, at no trust, half and full
    kalman: Kalman
    kept: Kalman  # as it stood at the start of the last silence
    # For each limit, until the next pass: the chance of a crossing, the likeliest, earliest and
    # latest time of it, the forecast's peak, the limit, the chance of being past it at a pass,
    # and that of a crossing within the horizon.
    crossings: Annotated[Floats, float, 4, 8]
    basis: Annotated[Floats, float, 3, STATES]  # working space
