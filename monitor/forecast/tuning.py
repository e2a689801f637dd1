"""The near forecast's tuning constants: each with its unit, grouped by expert or stage.

None was fitted by a program. Unless its group says otherwise, each was set by judgement with the
data of `benchmarks.forecasts` in view, so that benchmark is not blind to it. A gain is the share of
the way that an average moves towards a new value. Sizes of records are in `schema.py`.
"""

# The adjusted predict. The fit is Mackey and Kulikov's (2010); these guards are not in the paper.
SHIFT_GAIN = 0.05  # of the squared error, which a shift must save to be believed
LARGEST_SCALE = 4.0  # times the predict, either way
SIGNAL_TO_NOISE = 4.0  # the predict's variance over the residual's, for a scale to count in full
EXTRAPOLATION = 4.0  # deviations of the predict, by which it may move before a scale is doubted
MISFIT_KEPT = 0.93  # of each shift's recent misfit, a step
CONVINCING_LAG = 0.7  # of the misfit at the window's shift, which a local lag must beat
PREDICT_AWAITED = 100  # steps for which the regression keeps what it learned with a predict
UNAIDED_ERROR = 0.5  # of the last value's RMSE: a first guess at the error without a predict

# Autoregression
ROOT_SHRINK = 0.995  # the factor on every root, in each round towards stability
SHRINK_ROUNDS = 100  # before the fit is given up
STEPS_PER_WEIGHT = 5  # steps in the window, before the long autoregression is used
REFIT_EVERY = 12  # steps, for the long autoregression, and at most for the short one
REFITS_PER_WINDOW = 50  # for the short one with no predict; checked by `benchmarks.forecasts`

# Trend and line, and the motion that the regression sees
LEVEL_GAIN = 0.5  # of Holt's level, a step
SLOPE_GAIN = 0.1  # of Holt's slope, a step
DAMPING = 0.97  # of that slope kept, a step; likewise past the end of a predict
LINE_STEPS = 100  # through which the line is drawn
UNREST_STEPS = 16  # over which squared changes are averaged
USUAL_CHANGE_STEPS = 100  # over which the sizes of changes are averaged
FAST_LAG = 1 - 1 / 4  # kept by a first-order lag of the predict, a step
SLOW_LAG = 1 - 1 / 12  # likewise

# The regression's features
CLIPPED_CHANGES = 2  # usual changes, at which `clipped_change` is cut
FLOOR = 0.15  # of the predict's recent range, up to which it is near its floor
NEW_STATE = 0.2  # of that range: the travel over which an error half fades
KINK_STEPS = 3  # steps ahead; further on, kinks are scored too rarely to learn from
REPEATS_TRIED = 12  # cycles, among which a nearly whole number of steps is sought
NEARER_WHOLE = 0.01  # steps by which an older repeat must be nearer whole

# The regression
REGRESSION_MEMORY = 4000  # examples
RIDGE = 6.0  # examples, at one step ahead
RIDGE_GROWTH = 0.35  # a power of the step, since far examples overlap and so say less
USUAL_COEFFICIENT = 2.0  # features share the outcome's unit, so few coefficients should pass this
HUBER = 30.0  # usual errors beyond which an example counts less
FEATURE_REACH = 8.0  # root mean squares beyond which a feature is not extrapolated
SOLVE_EVERY = (4, 16, 64)  # examples: at first, and after each of the counts below
SOLVE_LESS_AFTER = (64, 256)  # examples

# The blend
BLEND_MEMORY = 1000  # scored forecasts
OUTGROWING = 3.0  # times a plain mean's gain, so that an expert's early errors soon fade
WEIGHT_PENALTY = 0.35  # of an expert's own squared error
OWN_WEIGHTS_AFTER = 8  # scored forecasts; until then a lead time borrows a nearer one's
FULL_MOVE_AFTER = 50.0  # scored forecasts, before all the weight may move in one step
WORST_ERROR = 30.0  # usual errors; a larger one would be remembered for too long

# Shrinkage towards the baseline
REVERSION_STEPS = 40.0  # in which the residual of a predict is expected to fade
REVERSION_WEIGHT = 0.8  # of that expectation, far ahead
UNUSUAL = 2.5  # deviations; a residual that is further out is not expected to return
SHRINKAGE_KEPT = 1 - 1 / 15  # of its sums, a scored forecast
SHRINKAGE_PRIOR = 6.0  # departures that are taken to have come true
SHRINKAGE_LEEWAY = 1.1  # a factor, so that departures which nearly came true are not shrunk
SHRINKAGE_SURPRISE = 5.0  # times the movement; a larger outcome counts for less

# A value that stands still
STILL_PACE = 2.0  # times the pace at which the recent range was covered
RECENT_HORIZONS = 3  # horizons over which that range is taken, or if longer
RECENT_PERIODS = 2  # periods

# How far a forecast or its band may be from the baseline
FURTHEST = (
    2.0  # times the range ever seen; as much again for each stretch as long as all it has seen
)

# The band
TAIL = 0.05  # of outcomes on each side: the definition of a 90% band
FIRST_QUANTILE = 2.0  # mean absolute errors; only a start, which the misses then correct
QUANTILE_GAIN = 0.1  # error scales, a scored forecast
EARLY_GAIN = 100  # that gain is 1 + EARLY_GAIN / (scored + EARLY_SCORES) times as large
EARLY_SCORES = 25  # scored forecasts
RECENT_ERROR_MEMORY = 12  # scored forecasts
USUAL_ERROR_MEMORY = 200  # scored forecasts
LARGEST_SURPRISE = 10.0  # error scales by which one error may move the running scale, or if more
SURPRISE_DIVISOR = 1000  # as many times its own size over this
RESTART_WIDTH = 2  # times the usual band, at the start of a segment

# Which forecasts are scored
EAGER_FORECASTS = 100  # after which a near lead time makes do with fewer:
LEAST_SPACING = 1.1  # steps left out between two, on average before rounding down
SPACING_SPREAD = 0.5  # of the spacing, over which it is varied
STRAY = 1.4  # twice the furthest share of the way to the next lead time
NEVER_MEASURED = 4  # forecasts in a row, after which a lead time makes do with bridged steps
SHORT_SEGMENT = 4  # smallest windows; after a shorter segment, first steps are learned from

# A calm channel, which learns less often. Checked by `benchmarks.forecasts` and `benchmarks.live`.
CALM_ERRORS = 4.0  # usual one-step errors, within which a step has come about as forecast
CALM_AFTER = 36  # such steps in a row
CALM_GROWTH = 3.0  # times the usual one-step error: the most at the horizon
CALM_SPACING = 6.0  # steps left out between two forecasts that are scored, as `LEAST_SPACING`

# Error paths
ENOUGH_PATHS = 10  # paths before a probability is worth a warning
LEAST_PATH = 0.25  # of the horizon, which a path that is cut short must have reached
LARGEST_ERROR = 125.0  # error scales

# The cycle's profile
PROFILE_GAIN = 0.3  # of each new cycle
CYCLE_LEVEL_GAIN = 0.5  # per cycle
SURPRISE_KEPT = 0.9  # per step
SAME_PERIOD = 0.1  # of a found period: a smaller change keeps the profile

# Spikes. What a wild jump is stands in `monitor/signal/tuning.py`.
JUMP_CYCLES = 4.0  # over which a jump is forgotten, if that is longer than usual
ABSURD = 30.0  # times the value itself, plus ten of its jumps
HOLDS_AFTER = 3  # steps
LONGEST_SPIKE = 36  # steps, after which a spike is a new level even if it is fading
ALIKE_JUMP = 0.25  # of a jump's size
RECURS_WITHIN = 100  # steps, or two periods
LASTING = 0.7  # the share of wild jumps that hold, until the channel shows its own
LASTING_GAIN = 0.25  # of that share, a jump

# Extrema
RETURN_ERRORS = 6.0  # usual one-step errors by which a value must come back to have turned, and
RETURN_SPREADS = 0.5  # usual distances from its mean
SPREAD_MEMORY = 500  # steps
CLEAR, BEYOND = 30.0, 3.0  # usual one-step errors: from its recent mean, and past its extrema
HABIT = 5  # extrema that show where a channel usually turns
TIGHT = 0.1  # of the swing, within which they must lie
DRIFT_EXTREMA = 4  # the latest are compared with as many before them

# Gaps and changes of cadence
WANDER_GAIN = 0.25  # of the variance that an unseen step adds, a pass
KEPT_SCORES = 12  # scored forecasts that the past counts for, after a change of basis or cadence

# Divergence from the predict
JUDGED_AFTER = 50  # steps with a predict
DIVERGENCE_MEMORY = 1000  # steps
RANGE_MEMORY = 4000  # steps, for the predict's range
DIVERGED_DEVIATIONS = 5.0  # of the residual, and at least
SWING_SHARE = 0.25  # of the predict's recent range, which a poor scale could explain
CLEAR_SHARE = 0.5  # of that tolerance, within which the value must come back
DIVERGED_AFTER = 3  # steps
REJOINED_AFTER = 36  # steps
MISLEADING_MISFIT = 10.0  # times the usual squared error of the predict's changes, and at least
MISLEADING_MOTION = 2  # times that of expecting no change
MISLEADS_AFTER = 18  # such steps in a row count as a departure too
GOOD_FIT = 0.95  # of the variance, over a whole window since the departure
FLOWN_LEEWAY = 1.2  # a factor, so that changes which nearly all come true are believed whole
FLOWN_KEPT = 0.98  # of the sums behind that, a step
FLOWN_UNTESTED = 0.2  # of a diverged predict's changes, while it has been too flat to tell

# Numerical guards, set by the precision and range of floating point and not by data
TIE = 1e-9  # of the values' variation: squared errors nearer than this are equal
STEEPEST = 1e12  # times the predict: the largest scale by which a shift is judged
SUMS_PER_WINDOW = 4  # times that the fit's running sums are made afresh
DEPENDENT = 1e-12  # of a column's own variation; with less left, it adds nothing
RESOLUTION = 1e-12  # of the value: the least error scale, for a channel that never errs
ROUNDING = 1e-9  # of the value: a smaller residual is no divergence
LARGEST_FORECAST = 1e120  # in the channel's unit
SAME_TIME = 1e-5  # seconds; Unix times in floating point differ by less through rounding alone
UNIT_RANGE = 2.0**24  # times the unit of some sums, either way, before that is chosen anew
LEAST_UNIT = 1e-150  # in the channel's unit; its square is still a double
LEAST_SCALE = 1e-30  # of an open path's unit; it is still a single
HALF_CODE = 4.0  # error scales at half the range of a byte; stored paths depend on it
