"""The tuning constants of `monitor.signal`, by stage.

Each comment gives the unit, then the meaning. Unless it names a source, a value was set by
judgement. None was fitted.
"""

# The lag at which a series repeats
SHORTEST_LAG, LONGEST_LAG = 5, 40  # points; other lags are left to other resolutions
FEWEST_CYCLES = 2.25  # cycles in the series
SWINGING = 0.25  # of all movement: the least that goes against the drift
DIP = 0.25  # of the mean variance at shorter lags: the shallowest dip that counts
DEEPER, DEEPER_BY = 3, 0.02  # a later dip wins if below the first over this factor, less this
REFINING_CYCLES = 4  # cycles: the largest multiple of the lag that refines it
FEWEST_PAIRS = 16  # pairs of points at that multiple
MAD_TO_DEVIATION = 1.48  # standard deviations in a median absolute one; the normal distribution's

# The period of a recorded series, from its spectrum
FEWEST_POINTS, MOST_POINTS = 50, 1 << 15  # points of the even grid
CLIPPED = 0.002  # of the values, at either end
FEWEST_SPECTRAL_CYCLES = 5  # cycles in the series
FEWEST_STEPS = 3  # steps in a period
PADDING = 8  # times the series' length: the size of the transform
CANDIDATES = 6  # peaks that are tried
HARMONIC_GAIN = 0.15  # correlation: the least that a multiple of the period must add to be taken
ALIKE = 0.45  # correlation between cycles that a period needs, plus these:
ALIKE_FOR_FEW, ALIKE_FOR_SHORT = 0.6, 2  # over the square roots of the cycles, and of the points
UNLIKE = 0.1  # correlation: the most at a half, a third or a quarter of the period

# Spikes in a stream. The usual jump is the largest recent one from sample to sample.
WILD_JUMP = 4.0  # usual jumps: a larger one begins a spike
JUMP_MEMORY = 1000.0  # samples over which a jump is forgotten
MODERATE_JUMP = 20.0  # usual jumps: smaller spikes that keep coming are the channel's behaviour,
JUMP_GROWTH = 1.25  # so each multiplies the usual jump by this

# Spikes and wild values in a recorded series
SPIKE = 3.0  # mean changes from point to point by which a spike stands out from its neighbours
WILD = 1000.0  # usual ranges from the median beyond which a value is wild
MOST_WILD = 0.1  # of a sample, on either side: what is left out of its usual range

# The orbit, from uneven samples. Set with the data of `benchmarks.sparse` in view.
ORBITS_A_DAY = (12.0, 16.5)  # from 1,700 km up to re-entry
ORBIT_DAYS, ORBIT_SAMPLES, ORBIT_MOST_DAYS = 12, 120, 40  # searched: so many days, or samples
ORBIT_FEWEST = 12  # changes that a channel must have shown
ORBIT_OVERSAMPLING = 5  # trial frequencies within the width of a peak
ORBIT_NEAR = 6  # half steps either way, in following a known orbit
ORBIT_GAIN, ORBIT_GAIN_EACH = 9.0, 3.0  # log likelihood that it must add, and more a channel
ORBIT_LOYALTY = 6.0  # log likelihood by which another orbit must beat the known one
ORBIT_NOISE, ORBIT_SETTLED = 300.0, 3000.0  # seconds: a change's variance goes with time in between
ORBIT_WILD = 5.0  # times the upper quartile of changes; a larger one is a bad frame
ORBIT_RIDGE = 0.002  # of the weights' squares
