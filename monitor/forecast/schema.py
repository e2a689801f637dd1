"""What the forecaster remembers of a channel."""

from typing import Annotated, NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats, Singles
from monitor.core.lanes import SHORT_FLOAT
from monitor.core.structs import Small, Span, Struct, Table
from monitor.forecast.feature_names import WITH_PREDICT, MotionFeatures
from monitor.mission.model import LARGEST_ORDER

EXPERT_NAMES = ("adjusted", "offset", "regression", "trend", "line", "last", "cycle", "ensemble")
EXPERTS = len(EXPERT_NAMES)
ADJUSTED, OFFSET, REGRESSION, TREND, LINE, LAST, CYCLE, ENSEMBLE = range(EXPERTS)
BLEND, SPARSE, CUSTOM = -1, EXPERTS, EXPERTS + 1
# The first of these is never blended. The second is, in another's place: see `custom_place`.
FORECASTER_NAMES = (*EXPERT_NAMES, "sparse", "custom")

BASIS_NAMES = ("no_predict", "predict", "predict_ends", "predict_diverged", "template")
NO_PREDICT, PREDICT, PREDICT_ENDS, DIVERGED, TEMPLATE = range(len(BASIS_NAMES))

# Forecasts are scored around these powers of the horizon; what they teach is interpolated.
LEAD_POWERS = (0, 0.17, 0.33, 0.5, 0.69, 0.85, 1)
LEAD_TIMES = len(LEAD_POWERS)
PENDING = 4  # forecasts awaiting their outcome at each lead time
FEATURES = len(WITH_PREDICT)
SHARED = len(MotionFeatures._fields)  # of those, the leading ones are the same for every step
PER_STEP = FEATURES - SHARED
TERMS = FEATURES + 1  # of an example: the outcome comes last
DIAGONALS = TERMS // 2 + 1  # of a symmetric matrix, wrapped round, that hold all of it
PATHS = 128  # past error paths kept; `limits/crossing.py` counts them as two words of bits
OPEN_PATHS = 6
CODES = 127  # of an error either way, in a byte
PHASES = 2**16  # of a step within a cadence
RECENT = 12
LONG_ORDER = 20  # at most FEATURES, whose working space it shares
LAG_SPAN = 3  # steps over which changes are compared to find the local lag
SMOOTHING_STEPS = (3.0, 8.0, 24.0, 100.0, 500.0)
MEAN_3, MEAN_8, MEAN_24, MEAN_100, MEAN_500 = range(len(SMOOTHING_STEPS))
EXTREMA = 16  # peaks kept, and as many troughs
SETTLING = 8  # steps from which a channel's usual jump is first judged


class History(Struct):
    """The latest steps, kept contiguous. `predict` starts `max_shift` steps before `values`."""

    phases: Span  # where each step fell within a cadence, in 16 bits; see `window_of`
    values: Span
    predict: Span
    end: int


class PredictCursor(Struct):
    """Where the channel stands in its predict."""

    points: Span  # in the engine's `Curves`
    is_template: bool
    changed_from: float  # the earliest time replaced since the last step, or infinity
    run_first: int  # the points around now that have no hole between them
    run_last: int
    run_end: float
    point: int  # at or before the earliest time last looked up
    covered: int  # latest steps that have a predict
    wrap: float  # one turn of an angle, or zero


class Adjustment(Struct):
    """value = offset + scale * predict(time - shift), and the running sums behind it."""

    count: int
    value_centre: float
    predict_centre: float
    sum_value: float
    sum_value_squared: float
    sum_predict: Span  # these three for each shift
    sum_predict_squared: Span
    sum_product: Span
    shift: int
    scale: float
    explained: float  # share of the values' variance
    value_mean: float
    predict_mean: float
    recent_misfit: Span  # for each shift
    local_lag: int
    least_misfit: float
    recent_motion: float  # the misfit of saying that nothing changes
    ar_weights: Annotated[Floats, float, LARGEST_ORDER]
    ar_level: float  # what the residual is taken from, without a predict
    fitted_order: int  # negative with a predict
    next_fit: int


class Spike(Struct):
    usual_jump: float
    first_jumps: Annotated[Floats, float, SETTLING]
    seen: int
    episodes: int
    length: int  # steps of the present spike
    run: int  # of those, the latest on one side
    holding: int  # of those, the latest that did not fade
    deviation: float
    fade: float  # of the deviation, in the last step
    absurd: bool  # the present spike is out of all proportion to the value
    value: float  # of the last step, unscreened
    lasting: float  # how much more often than is usual its wild jumps have held
    level_jump: float  # the last that held
    level_step: int  # when it came


class Extrema(Struct):
    rising: bool
    extreme: float  # of the present swing
    step: int  # of the last one
    spread: float  # the usual distance from the mean
    counts: Annotated[Floats, int, 2]  # of troughs and of peaks
    values: Annotated[Floats, float, 2, EXTREMA]  # the latest of each, as a ring


class Motion(Struct):
    """How the residual has been moving. It is kept as differences, so levels cost no precision."""

    changes: Annotated[Floats, float, RECENT]  # newest first
    usual_change: float
    unrest: float  # the mean square of the latest changes
    above_average: Annotated[Floats, float, len(SMOOTHING_STEPS)]
    predict_above_fast: float
    predict_above_slow: float
    value_held: bool  # the value did not change in the last step
    held_steps: int
    predict_since_change: float
    trend_gap: float  # the value less the trend's level
    trend_slope: float
    line_steps: int
    line_gap: float
    line_slope: float


class Cycle(Struct):
    steps: float  # in a period; zero without one
    period: float
    origin: float  # a time of phase zero
    profile: Span
    seen: int
    above_level: float
    surprise: float
    ar_weights: Annotated[Floats, float, LONG_ORDER]  # in place of a profile, without a period
    ar_level: float
    next_fit: int


class Divergence(Struct):
    seen: int
    usual_residual: float
    variance: float
    usual_misfit: float
    misfit_run: int
    predict_low: float
    predict_high: float
    run: int
    diverged: bool
    diverged_at: int  # the step
    residual: float
    flown: float  # recent products of the value's changes and the predict's
    planned: float  # and squares of the predict's
    doubt: float  # the share of the predict's changes that is not believed


class PendingForecast(Struct):
    """A forecast for one lead time, kept until its outcome is known."""

    due: int  # zero: free
    blend: float
    baseline: float  # what the regression adds to
    unit: float  # of the numbers that follow
    scale: Annotated[float, np.float32]
    departure: Annotated[float, np.float32]  # of the blend from the baseline, before shrinkage
    walk: Annotated[float, np.float32]  # the RMS of a walk this far, in steps like the latest
    on_lead: bool  # for the lead time's very step, not one nearby
    has_features: bool  # so the regression can learn from it
    fallback: Annotated[int, np.int8]  # the expert that abstainers stood for
    available: Annotated[Bools, bool, EXPERTS]
    forecasts: Annotated[Singles, np.float32, EXPERTS]  # less the baseline
    features: Annotated[Table, SHORT_FLOAT, FEATURES]


class LeadTime(Struct):
    """All that has been learned about forecasts this many steps ahead."""

    step: Annotated[int, np.int32]
    unmeasured: Annotated[int, np.int32]  # forecasts in a row whose step fell in a gap
    launched: int
    next_launch: int
    next_due: int  # no pending forecast is due before this step
    examples: int
    moments_unit: float
    coefficients: Annotated[Singles, np.float32, FEATURES]
    feature_bounds: Annotated[Table, SHORT_FLOAT, FEATURES]
    bounds_unit: float
    scored: int
    errors_unit: float
    weights: Annotated[Floats, float, EXPERTS]
    staked: Annotated[float, np.float32]  # recent squared departures from the baseline
    paid: Annotated[float, np.float32]  # and their products with what was needed
    calibrated: int
    recent_error: float
    usual_error: float
    low_quantile: float
    high_quantile: float
    # Only a step that scores a forecast needs these, so they come last.
    pending: Annotated[Table, PendingForecast, PENDING]
    moments: Annotated[Singles, np.float32, DIAGONALS * TERMS]  # see `moment_place`
    error_products: Annotated[Singles, np.float32, EXPERTS, EXPERTS]


class Paths(Struct):
    """Whole-horizon errors of past forecasts, each in units of the scale it was issued with."""

    errors: Span  # horizon x PATHS, a byte each: see `error_code`
    finished: int
    lowest: float  # of those codes
    highest: float
    open: Span  # OPEN_PATHS x horizon x (forecast, scale), as singles; see `open_path`
    origins: Annotated[Floats, float, OPEN_PATHS]
    units: Annotated[Floats, float, OPEN_PATHS]
    issued: Annotated[Floats, int, OPEN_PATHS]  # the step of issue; zero: free
    next_issue: int


class Forecaster(Struct):
    horizon: int
    window: int
    max_shift: int
    ar_order: int
    method: int
    counter: bool
    custom_place: Small  # the expert whose weights it uses; zero: it has none
    cadence: float
    steps: int  # ever taken
    measured: int  # of those, the ones not within a long gap
    age: int  # steps in this segment
    last_age: int  # steps in the one before
    calm_steps: int  # in a row, that came about as forecast
    heard_ahead: int  # how many steps of a horizon are heard, if only some are
    wander: float  # the variance that an unseen step adds
    time: float
    value: float  # with spikes screened out
    lowest: float  # of those values, ever
    highest: float
    basis: int
    uses_predict: bool  # the regression was trained with one
    steps_without_predict: int
    history: History
    cursor: PredictCursor
    adjustment: Adjustment
    spike: Spike
    motion: Motion
    extrema: Extrema
    cycle: Cycle
    divergence: Divergence
    lead_count: int
    leads: Annotated[Table, LeadTime, LEAD_TIMES]
    paths: Paths
    has_forecast: bool
    issued: float
    sparse_from: int  # the first step ahead that the model in continuous time serves; zero: none
    forecast: Span
    low: Span
    high: Span


class KeptForecast(Struct):
    """The last forecast before a gap, and how it has fared against the samples since."""

    curves: Span  # value, low and high, in the spare memory
    issued: float
    time: float  # of the step before its first
    cadence: float  # zero: none is kept
    samples: int
    squared_error: float
    inside: int


class Band(NamedTuple):
    """A forecast for one time."""

    value: float
    low: float
    high: float


class Curves(NamedTuple):
    """The points of every channel's predict."""

    times: Floats
    values: Floats


class Scratch(NamedTuple):
    """Working space that channels use in turn."""

    predict: Floats  # from max_shift + LAG_SPAN steps ago to as far past the horizon
    planned_changes: Floats  # from now to each step; zero without a predict to follow
    forecasts: Floats  # experts x horizon
    available: Bools  # by expert
    shared_features: Floats
    step_features: Floats  # horizon x the other features
    departure: Floats  # of the blend from the baseline, by step
    scale: Floats  # of the error, by step
    residual: Floats
    matrix: Floats
    vector: Floats
    by_shift: Floats
    crossed_by: Floats  # by step
    distances: Singles  # of past windows from the present one
