"""The lowest and highest value in bins of absolute time, at resolutions a factor of four apart.

Extremes do not depend on the order of samples or on repeats, so a dump is recorded like live data.
"""

import math

from monitor.core.kernels import kernel
from monitor.outlook import tuning
from monitor.outlook.schema import BINS, EMPTY, HIGH, LOW, RESOLUTIONS, WIDTHS, Rollups
from monitor.signal.spikes import is_wild_jump, usual_after_jump, usual_after_spike
from monitor.signal.tuning import JUMP_MEMORY


@kernel
def is_spike(rollups: Rollups, value: float, is_newest: bool) -> bool:
    """Whether a value has jumped wildly, and has not yet lasted.

    Late samples are followed apart, since a dump may be interleaved with live samples.
    """
    size = abs(value - rollups.value) if rollups.samples else 0.0
    if not is_newest:
        size = min(size, abs(value - rollups.late_value))
    run, usual = rollups.wild_run if is_newest else rollups.late_run, rollups.usual_jump
    is_wild = rollups.samples >= tuning.SPIKE_WARM_UP and is_wild_jump(size, usual)
    run = run + 1 if is_wild and run < tuning.LONGEST_SPIKE else 0
    if not run:
        rollups.usual_jump = usual_after_jump(usual, size, JUMP_MEMORY)
    elif run == 1:
        rollups.usual_jump = usual_after_spike(usual, size)
    if is_newest:
        rollups.wild_run = run
    else:
        rollups.late_run, rollups.late_value = run, rollups.late_value if run else value
    return run > 0


@kernel
def _clear(rollups: Rollups, resolution: int, first: int, last: int) -> None:
    for index in range(max(first, last - BINS + 1), last + 1):
        extremes = rollups.bins[resolution, index % BINS]
        extremes[LOW] = extremes[HIGH] = EMPTY


@kernel
def record(rollups: Rollups, time: float, value: float) -> None:
    """Widen the bins that hold `time` to take in the value."""
    rollups.lowest, rollups.highest = min(rollups.lowest, value), max(rollups.highest, value)
    rollups.first_time = min(rollups.first_time, time)
    finest_index = math.floor(time / WIDTHS[0])
    for resolution in range(rollups.finest, RESOLUTIONS):
        index = finest_index >> 2 * resolution
        if index > rollups.heads[resolution]:
            _clear(rollups, resolution, rollups.heads[resolution] + 1, index)
            rollups.heads[resolution] = index
        if index > rollups.heads[resolution] - BINS:
            extremes = rollups.bins[resolution, index % BINS]
            if -value <= extremes[LOW] and value <= extremes[HIGH]:
                return  # so it is within every coarser bin too
            extremes[LOW], extremes[HIGH] = max(extremes[LOW], -value), max(extremes[HIGH], value)


@kernel
def advance(rollups: Rollups, time: float, value: float) -> None:
    """Take a sample as the newest. Resolutions much finer than the samples are not fed."""
    interval = time - rollups.time
    if 0 < interval < math.inf:
        usual = rollups.spacing or interval
        interval = min(interval, tuning.LONGEST_INTERVAL * usual)
        rollups.spacing = usual + tuning.SPACING_GAIN * (interval - usual)
        finest = 0
        while finest < RESOLUTIONS - 1 and tuning.FED_WIDTHS * WIDTHS[finest] < rollups.spacing:
            finest += 1
        rollups.finest = finest
    rollups.time, rollups.value, rollups.samples = time, value, rollups.samples + 1


@kernel
def rewind(rollups: Rollups, time: float) -> None:
    """Forget all that is later than `time`, after the clock has gone back."""
    for resolution in range(RESOLUTIONS):
        index = math.floor(time / WIDTHS[resolution])
        if index < rollups.heads[resolution]:
            _clear(rollups, resolution, index, rollups.heads[resolution])
            rollups.heads[resolution] = rollups.resolutions[resolution].searched_bin = index
    rollups.next_template = -math.inf
    for far in rollups.limits:
        far.estimate.chance = 0.0
        if far.last_beyond > time:
            far.last_beyond = -math.inf


@kernel
def make_all_due(rollups: Rollups) -> None:
    """Make every resolution due at the next evaluation."""
    for resolution in rollups.resolutions:
        resolution.next_evaluation = -math.inf
    rollups.fit.next_scan = 0


@kernel
def extreme(rollups: Rollups, resolution: int, index: int, side: int) -> float:
    """A bin's signed extreme, or EMPTY."""
    if not rollups.heads[resolution] - BINS < index <= rollups.heads[resolution]:
        return EMPTY
    return float(rollups.bins[resolution, index % BINS, side])


@kernel
def middle(rollups: Rollups, resolution: int, index: int) -> float:
    """The midpoint of a bin's extremes, or NaN if it is empty."""
    high = extreme(rollups, resolution, index, HIGH)
    return (high - extreme(rollups, resolution, index, LOW)) / 2


@kernel
def peak(rollups: Rollups, resolution: int, first: int, last: int, side: int) -> float:
    highest = EMPTY
    for index in range(first, last + 1):
        highest = max(highest, extreme(rollups, resolution, index, side))
    return highest
