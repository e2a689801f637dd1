"""The tuning constants of the forecaster in continuous time.

Unless its group says otherwise, each was set by judgement with the data of `benchmarks.sparse` in
view. Times that are given in orbits are in the filter's `period`.
"""

from monitor.forecast.sparse.schema import Mix

# The parts of the model. Each channel then fits its own mix.
FIRST_MIX = Mix(
    noise=0.1,
    memory=0.3,
    wander=0.3,
    level=1.0,
    trend=1.0,
    shape=3.0,
    long_shape=0.3,
    sunlight=10.0,
    wander_orbits=15.0,
    shape_orbits=300.0,
)
MEMORY_ORBITS = 1 / 6  # over which the short memory fades
TREND_ORBITS = 45.0  # over which a slope dies away
WARMING_ORBITS = 0.2  # the lag of a temperature behind the sunlight
FIRST_LEVEL = 1e4  # the level's variance before any sample
LONG_CYCLES = (0.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, -1.0)  # orbits; none first, and a day last
USUAL_ORBIT = 5700.0  # seconds: the longest time scale for which no orbit or cadence speaks
FEWEST_STEPS = 10  # cadences in that time scale
SAME_ORBIT = 0.03  # of a stated period, within which the element sets' orbit is taken for it

# Bad frames
BELIEVED = 3.0  # deviations; a larger surprise counts the less, the larger it is
ALIKE = 0.3  # of such a surprise; two in a row that are as alike are a new level
NEW_SLOPE = 3.0  # times such a jump: the deviation that it adds to the slope
DEGREES = 4.0  # of freedom of Student's t, by which mixes are compared

# Fitting the mix
MIX_FACTOR = 3.0  # between one value of a part and the next
TRIAL_STEPS = (1, -1, 4, -4)  # powers of it; the long ones leave a mix that is only locally best
MOST_POWER = 12  # of that factor, either way
MIX_PRIOR = 0.5  # log likelihood that each power costs
LONG_CYCLE_PRIOR = 6.0  # likewise, for having a longer cycle at all
FIRST_TRIALS, FEWEST_TRIALS = 200, 2  # mixes tried at a silence: this over their count, or this
FIT_EVERY = 64  # over the samples kept: those that must be new at a short silence, for a fresh fit
FEWEST_RESIDUALS = 12  # samples with a predict, before the filter follows it

# Which samples are taken and kept
CLOSEST_ORBITS = 1 / 48  # between kept samples, and between those taken late in a long pass
TAKEN_AT_FIRST = 64  # others are at least the pass's age over this apart
THINNING_AGE = 30.0  # orbits; samples younger than this are spaced much alike
STEADY_ORBITS = 3.0  # heard without a silence, or if longer its usual silence, and it is dropped
SILENCE_SHARE = 1 / 16  # of the usual silence; a shorter gap is only lost frames
LONGEST_LOSS = 0.25  # orbits; a longer interval is always a silence
SILENCE_MEMORY = 16  # silences
SILENCE_GROWTH = 4.0  # times the usual one: the most that a silence counts for

# Finishing a forecast
NORMAL_WIDTH = 1.645  # deviations to either edge of a 90% band, for normal errors
WIDTH_GAIN = 0.06  # of the log of a width, a judged forecast
EARLY_GAIN, EARLY_JUDGED = 150, 25  # that gain is 1 + EARLY_GAIN / (judged + EARLY_JUDGED) times
WIDEST = 2.0  # the log of the most by which a width may differ from the normal one
TRUST_MEMORY = 200  # judged forecasts
WORST_ERROR = 10.0  # usual errors; a larger one is a bad frame
LEEWAY = 1.0  # of the range seen, by which a band may leave it at once; it may do more in time
BAND_ERRORS = 3.6  # mean errors in the width of its band; 4.1 if normal, but ties go to the grid
EVEN = 0.25  # of the cadence, within which a sample came on its step
ENOUGH_SCORES = 12  # of a lead time of the grid, before its band is compared
READY_AFTER = 4  # silences, before it may warn or take over from the grid

# Looking for the orbit
FIRST_WAIT, WAIT_GROWTH = 3600.0, 1.0625  # seconds from one search to the next, and their growth
LONGEST_WAIT = (7 * 86400.0, 86400.0)  # for a source that has no such models, and one that has
CLOCK_BACK = 30 * 86400.0  # seconds behind the last search, at which the next is due
THOROUGH_EVERY = (2, 8)  # early searches, and daily ones; the others only follow the known orbit
SEARCHED = 8  # channels

# How far it looks
NEXT_PASS = 1.5  # usual silences, without a contact plan
FURTHEST = 7 * 86400.0  # seconds
SAME_PHASE = 3.0  # how closely the next pass keeps to this one's phase: von Mises' kappa
SUREST_UNSEEN = 0.95  # chance of a crossing that no dump will show
REST_SILENCES = 2.0  # usual ones, or a day: with no dumps, closer crossings are one episode
LEAST_CHANCE = 0.01  # of a crossing, for it to be given a time
POINTS_AN_ORBIT, MOST_POINTS = 32, 400  # at which the forecast is looked at
