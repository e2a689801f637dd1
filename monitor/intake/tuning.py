"""The constants that tell copies of a frame, and gaps between passes, from a channel's rate.

They were set by judgement, with the intervals between the beacons of GRBAlpha, Geoscan, ARMADILLO
and OreSat in view.
"""

# Copies
LATEST_COPY = 12.0  # s: 97% of GRBAlpha's copies come sooner, and ARMADILLO sends every 15 s
COPY_SHARE = 0.4  # of the time between two frames: the latest that a copy comes
COPY_GROWTH = 1.5  # the most by which one long interval puts that later, as it may be a gap
STATED_SHARE = 0.75  # of a stated cadence: a later sample is the next step's, and no copy

# Passes
LONGEST_PASS = 900.0  # s: a low orbit is in view for no longer
LONE_SAMPLES = 64  # uneven gaps in a row, after which they are taken for the channel's rate
SETBACK = 2  # what an interval takes from a run that it does not belong to, as frames are missed

# A wrong clock
WALL_SLACK = 30.0  # s by which a right clock may be ahead of the last tick
FAR_AHEAD = 3600.0  # s ahead of the wall clock: any sample that keeps the wall's time is believed
LONGEST_FIRST_GAP = 18 * 3600.0  # s: a longer jump is doubted, unless the channel has had the like
DOUBTED_FOR = 2 * 3600.0  # s of the new clock

# A step at odds with the samples
OFF_RATE = 1.1  # times an inferred step, either way: further than this is no jitter,
OFF_AFTER = 16  # once such intervals on one side lead by so many
ODD_RATE = 1.5  # times the step, either way
ODD_AFTER = 16  # the lead of such intervals over the others, which is kept to twice this
SLOWEST_CADENCE = 31 * 86400.0  # a longer leap is no step of a slow channel
