"""The tuning constants of limit checks and warnings: each with its unit, grouped by stage.

None was fitted by a program. The weights of the evidence were, and stand in `evidence.py`. Sizes of
records are in `schema.py`.
"""

# The end of an alarm. Set by judgement.
NOISE = 3.0  # usual one-step errors
WELL_INSIDE = 3  # samples in a row inside by more than the noise end an episode
INSIDE = 12  # samples in a row inside at all do so too
WIDE_DEADBAND = 3.0  # times the noise; one sample across such a band is no fluke

# Chatter. Set by judgement, with the data of `benchmarks.chatter` in view.
EPISODE_STEPS = 36  # steps; a shorter lull is always chatter
LONGEST_LULL = 3600.0  # seconds; a longer one is chatter only by its steps
HOVERING = 20.0  # usual one-step errors; a lull that goes no deeper has not left the limit
SPIKE_SAMPLES = 2  # samples; a run past the limit that is no longer may be a spike
SPIKE_DEPTH = 0.5  # of the lull's depth, from which a spike must start
LONGER = 4.0  # times the longest lull so far, for the chatter to be over
DEEPER = 2.0  # times the deepest, likewise
TELL_RETURNS = 4  # returns at which there is an update, as at each power of it
STAYS = 12  # samples in a row past the limit, after which it is no longer chatter

# Stuck sensors. Set by judgement.
GAP_STEPS = 12  # steps; what a sensor did during a longer silence is not known
LIVELY_CYCLES = 2.0  # cycles for which a cyclic channel must have kept moving
BRIEF_REST = 0.125  # of a cycle

# The chance and time of a crossing. Set by judgement, with `benchmarks.crossings` in view.
SOON = 8  # steps, beyond any for which the channel will not be heard
EARLIEST = 0.05  # of the paths that cross, by the earliest time given
# By the crossing time, which half of all crossings then precede, as paths tend to cross too soon.
LIKELIEST, LIKELIEST_BY_PATHS = 0.62, 0.7  # with analogues, and without
LATEST = 0.95  # by the latest time
NEARLY_ALL = 0.9  # of the error paths
LARGEST_MARGIN = 50.0  # error scales
STEADY_STEPS = 150  # steps without a turn, at which a channel is half steady
HELD_STEPS = 12  # steps: the unit in which a value's standing still is counted
PACE_STEPS, PACE_AHEAD = 1 / 2, 1 / 3  # of the horizon: a rate is measured over, and carried on for

# Analogues. Likewise; a network and boosted trees over the same evidence gained little.
LAGS = (0.0, 1 / 36, 1 / 12, 1 / 6, 1 / 3, 2 / 3)  # of the horizon, at which windows are compared
LAG_WEIGHTS = (2.0, 1.0, 1.0, 1.0, 1.0, 0.5)
APART = 8  # steps, of which only the best may end an analogue
RANK_OFFSET = 3.0  # an analogue weighs 1 / (its rank + this)
PRIOR_WEIGHT = 0.05  # for a crossing, and as much against
SOON_ANALOGUES = 1 / 3  # of the horizon
PATHS_WEIGHT = 0.15  # of the error paths in the time of a crossing, beside analogues that all cross
TELLING = 0.5  # of the analogues must have crossed, for them to be given as the reason
TELLING_CYCLE = 50  # horizons; a longer cycle moves a channel too slowly to be given as the reason
OTHER_CADENCE = 0.25  # by which the step may change before the past is dropped

# Limits that follow a mode. Set by judgement.
OUTLASTED = 1.25  # times an earlier spell, after which that says nothing of the present one
SWITCH_SHARE, SWITCH_STEPS = 0.08, 2  # of the longest spell, and steps: a forecast's lead on it

# Correcting the weights by outcomes. Likewise.
WEIGHT_RATE = 0.03  # of learning, an example, at first
BIAS_RATE = 0.08  # likewise
HALVED_AFTER = 300  # settled examples, by which those rates have halved
SLOWEST = 1 / 6  # of those rates: the least that is left
UNUSUAL = 10.0  # the squared distance from the usual evidence at which a step is halved
USUAL_MEMORY = 200  # examples

# Warnings. Likewise.
WAITS = 3.0  # times the wait that a warning gave when raised, within which it must come true
LEAD_STEPS = 3  # by which it must come first, to be of use
SURE_IF_LATE = 0.9  # the chance from which it is raised even of a crossing sooner than that
MATERIAL_SHARE = 0.25  # of the horizon, by which the crossing time must move for an update
MATERIAL_STEPS = 2.5  # steps by which it must move at least
MATERIAL_WAIT = 0.3  # and of the wait
MATERIAL_PROBABILITY = 0.3  # or the change in probability
NEARER = 3.0  # or the factor by which a far wait has shrunk
QUIET_STEPS = 6  # steps between one event and an update
UPDATES_A_WAIT, UPDATES_AN_AGE = 4, 3  # at most, in a far notice's wait and in its age
TIMELY = 0.8  # of `raise_at`: the least chance that a warning comes true before it is overdue
DOUBT, DOUBT_STEPS = 0.1, 500  # a failed warning adds this to the TIMELY chance; it fades over
SUREST_NEEDED = 0.97  # no doubt takes a threshold further
EARLY = 0.8  # of the wait to the earliest time; a crossing before that is another one
WILD = 20.0  # usual one-step errors; such a jump confirms no far notice
LONGEST_SPIKE = 4  # samples in a row past the limit; more confirm any notice
REST_PATIENCES = 4  # after a far notice is withdrawn, before another
REFUTING_STEPS = 12  # for which a far notice outlasts a clear retreat, or a new predict
TRACK_RECORD = 20  # outcomes

# Numerical guards, set by the precision of floating point and not by data
MOST_COUNTS = 1e6  # counts to a limit; finer ones are as good as none
SLACK = 1e-6  # of a count, for rounding
REPLANNED_BELOW = 0.25  # a notice that a new predict makes less likely than this is cleared
