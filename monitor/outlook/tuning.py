"""The far forecaster's tuning constants, by stage. Sizes and codes are in `schema.py`.

Each comment gives the unit, then the meaning. Unless it names a source, a value was set by
judgement, with simulated channels and the flight data of `benchmarks.outlook` in view. None was
fitted, as the weights in `evidence.py` are, and that benchmark's simulated seeds were not used. The
period finder's own constants are in `monitor/signal/tuning.py`.
"""

# Throughout
BAND = 1.645  # standard deviations either side of a 90% band; the normal distribution's
REACH = 0.4  # of the time for which a trend has lasted: how far ahead it may raise an alert
LONGEST_REACH = 180 * 86400.0  # s: the farthest that the past alone is extrapolated
REST = 12 * 3600.0  # s: a crossing sooner than this after the last is left to the near forecast

# Rollups
SPIKE_WARM_UP = 16  # samples before any is taken for a spike
LONGEST_SPIKE = 4  # samples: a longer departure is real
SPACING_GAIN = 0.2  # the weight of each interval in the usual spacing of samples
LONGEST_INTERVAL = 3  # usual spacings: a longer interval counts as this
FED_WIDTHS = 2  # bin widths: the widest spacing at which a resolution is fed

# Evaluation
EVALUATE_EVERY = 8  # samples
EVALUATE_SOONEST = 4  # samples, while a crossing is expected
RESOLUTION_EVERY = 15  # steps between evaluations of a resolution that expects no crossing
LONGEST_PAUSE = 3000.0  # s between evaluations, if samples come
BIN_SHARE = 0.25  # bin widths between evaluations of any resolution
EVALUATED_WIDTHS = 1.3  # bin widths: the widest spacing at which a resolution is evaluated
FARTHEST_LIMIT = 2  # ranges seen: a limit further outside the range gets no estimate
SCANNED_POINTS = 16  # points of a predict that are scanned for each sample
NOTABLE = 0.2  # chance: a trend with more is drawn, and a greater fall makes every resolution due
WATCHED_AT = 0.4  # chance from which a crossing is expected, for the schedule

# Periods
FEWEST_BINS = 32  # filled bins that a search needs
FILLED = 0.7  # of the bins since the oldest, likewise
SEARCH_BINS = 8  # bins between searches, at least
SEARCH_AGE_DIVISOR = 8  # the samples so far, over this, lie between searches, within these:
SOONEST_SEARCH, LATEST_SEARCH = 128, 640  # samples
PLAIN_DIP = 0.03  # depth: a deeper dip is believed at once, and any other when found twice running
SAME_PERIOD = 0.06  # of a period: a smaller difference is none
ALIVE = 0.4  # of the oldest cycle's swing: the least for the newest
FINER_COMPARED = 3  # resolutions whose periods may explain a coarser one's
LEAST_MULTIPLE, MOST_MULTIPLE = 1.5, 4.5  # finer periods: a whole number between is a repeat
SHORTEST_BEATING = 1 / 3  # bins: a shorter period averages out, and does not beat with the bins

# Cycles
MEDIAN_CYCLES = 3  # cycles whose median is the next
PRIOR_BREAKS = 0.3  # cycles that are taken to have broken the pattern
LASTING_MISFITS = 2  # misfits: a greater departure from the cycle is a slip in phase
DEPARTURE_DECAY = 2  # per cycle
PEAK_GROWTHS = 2  # times the latest growth of the peak: the most by which the next is higher,
PEAK_MISFITS = 3  # or times the drift plus the misfit, if that is less
SHORTEST_SERVED = 24  # steps: the near forecast carries on shorter cycles by itself
WHOLE_CYCLES = 0.15  # stated periods: a found one this near a multiple takes their place,
MOST_CYCLES = 12.5  # if it is shorter than this; a day of low orbits is drawn too coarsely
TEMPLATE_STEPS = 384  # steps for which a template lasts, at least
SPARE_STEPS = 32  # steps of template beyond the near horizon
POINTS_A_BIN = 10  # points of a template, at most

# Trends
SMALLEST_BLOCK, LARGEST_BLOCK = 2, 7  # bins; the next resolution goes on from eight
FEWEST_BLOCKS = 7  # blocks in a fit
FEWEST_TREND_STEPS = 64  # steps in a trend
SLOW_SPAN = 12 * 3600.0  # s: a trend as long may rest on fewer, and on blocks of one bin:
FEWEST_SLOW_BLOCKS, FEWEST_SLOW_STEPS = 3, 8
LONGEST_SPAN = 2  # times the channel's age: the longest span that is fitted
STRAY = 5.0  # median changes by which a block must stand out from its neighbours to be dropped
WANDER, NOISE = 0.6, 0.2  # shares of the jitter: one adds up from block to block, one does not
CHANCE_SLOPE = 3.5  # standard errors: a slope that wander alone reaches now and then
CHANCE_BEND, CHANCE_LATE_BEND = 2.0, 4.0  # likewise a bend: in all blocks, and in the newest
FULL_CREDENCE = 0.5  # of the rise: if less is beyond wander, the chance is cut in proportion
RATE_ERROR = 0.2  # of the rise to come, since real rates are not constant
PERSISTENCE = 0.6  # exponent: a trend of age T lasts a further h with chance (T / (T + h)) ** this
STALL_SHARES = ((1, 0.4), (2, 0.5))  # newest blocks, and the share of their rise that a stall lacks
STALL_NOISE = 3  # standard deviations of the jitter that it must also lack
STALLED = 0.25  # of the chance: what a stalled trend keeps
FARTHEST = 2 * REACH  # of a trend's age: how far ahead it may keep an alert open
AGAIN, FORGOTTEN = 0.8, 30  # of the chance: what it keeps within so many ages of the last crossing
FARTHEST_AGAIN = 1.5  # likewise, towards a limit that has been passed before
RESTS, LAST_SLOPES = (0.05, 4.0), (-1.0, 2.0)  # the ranges within which that evidence counts
FLOOR_BLOCKS = 3  # blocks back in which the envelope's inner side is taken
RETREAT = 0.125  # of the rise: a value this far inside that side ends the trend
LEAST_CHANCE = 0.1  # chance: a smaller one is taken as zero
LATEST_WAITS, LATEST_BLOCKS = 3, 2  # waits plus blocks: the cap on the latest crossing time
BISECTIONS = 16  # halvings in solving for a crossing time

# Earlier excursions
EXCURSION_AS_FAR = 0.1  # of the trend's rise, inside its level: an extremum beyond this counts
EXCURSION_ENDS = 0.5  # likewise: an excursion ends inside this
PRIOR_CROSSINGS = 0.7  # excursions that are taken to have crossed
FULL_WEIGHT = 3  # an excursion weighs this times its length over the trend's age, up to one
LEAST_WEIGHT = 0.15  # and at least this

# Predicts
RESIDUAL_MEMORY, RECENT_MEMORY = 256, 16  # evaluations: of the fit, and of its recent residual
FEWEST_RESIDUALS = 16  # evaluations with a predict before it is used
MOST_SCALE = 0.3  # of the predict's swing: the largest correction
SCALE_SHRINKAGE = 4  # residual variances added to the predict's in fitting that correction
SCALE_PRIOR = 32  # evaluations at which half of it is applied
ERROR_PRIOR = 8  # evaluations at which the error's variance is doubled
EXPLAINED = 0.75  # of the variance: a predict that explains more overrules trends and cycles,
DRIFTING = 0.8  # unless the residual has moved outwards by so many standard deviations
PLAN_KEPT = 0.97  # chance that a plan is still the one being flown a day later
LEAST_KEPT = 0.75  # the same, however far ahead

# Notices. A patience is the time for which a doubt must last.
LIKELY_AT, CLEAR_AT = 0.55, 0.65  # chance for a trend: a fitted one, and others, which are too sure
FITTED_DOUBTED_AT = 0.15  # a fitted chance is of one span of time only, so it falls as that nears
SURE_AT, SURE_AT_IF_ASKED = 0.9, 0.85  # for a warning: by default, and with a stated long horizon
DOUBTED_AT, UNSURE_AT = 0.3, 0.55  # chances below which a trend and a warning are in doubt
FAR_HORIZONS = 1.5  # near horizons: no sooner trend is raised; on Chandra 4 of 5 such were false
ALWAYS_FAR = 6 * 3600.0  # s: but one is, if it leaves this long
PATIENCE = 1 / 24  # of the estimate's span
FITTED_PATIENCE = (1 / 8, 1 / 2)  # where the chance is fitted: of the span or the wait, if longer
PLAN_PATIENCE = 3600.0  # s: the longest patience for an estimate from a predict
MODE_PATIENCES = 4  # patiences for which an estimate keeps its limit in another mode

# Drawing
DRAWN_POINTS = 160  # points of a far forecast
DRAWN_CYCLES = 2.0  # cycles: further ahead the phase is lost, and only the envelope is drawn
DRAWN_PHASES = 8  # points in a cycle, at least, for it to be drawn
WIDEST_BAND = 0.8  # ranges seen: a random walk's band at REACH, over its expected range so far
FINER = 4  # bins to a block, at least, where the drawn envelope of a receding side starts
