"""Finds the period of a whole recorded series from its spectrum.

It needs more cycles than `periods.py`, and cannot run in a kernel, but sees through more wander.
"""

import numpy as np

from monitor.core.arrays import Floats
from monitor.signal import tuning


def period_of(times: Floats, values: Floats, cadence: float) -> float | None:
    """The strongest spectral peak at which cycles look alike. A random walk has peaks too.

    `times` must be one segment, with no gap that is long beside a period.
    """
    step = max(cadence, (times[-1] - times[0]) / tuning.MOST_POINTS)
    grid = np.interp(np.arange(times[0], times[-1], step), times, values)
    if len(grid) < tuning.FEWEST_POINTS:
        return None
    usual = np.quantile(grid, [tuning.CLIPPED, 1 - tuning.CLIPPED])
    grid = np.clip(grid, *usual)  # a wild sample is not a cycle
    if not 0 < np.ptp(grid) < 1e150:
        return None
    for steps in _spectral_peaks(grid):
        whole = _fundamental(grid, steps)
        if _repeats(grid, whole):
            doubt = whole**2 / len(grid) * step / 50
            return round(float(whole * step), -int(np.floor(np.log10(doubt))))
    return None


def _fundamental(grid: Floats, steps: float) -> float:
    """The strongest line may be a harmonic, as when a panel sees the Sun twice an orbit."""
    best = steps
    for multiple in (
        steps * k for k in (2, 3, 4) if steps * k * tuning.FEWEST_SPECTRAL_CYCLES <= len(grid)
    ):
        short, long = (1 - _likeness(grid, lag, multiple) for lag in (best, multiple))
        if long < min(short / 2, short - tuning.HARMONIC_GAIN):
            best = multiple
    return best


def _repeats(grid: Floats, steps: float) -> bool:
    """Whether a cycle is like the next and the third after it, and unlike itself out of phase."""
    alike = min(_likeness(grid, cycles * steps, steps) for cycles in (1, 3))
    unlike = min(_likeness(grid, steps / part, steps) for part in (2, 3, 4))
    # Among few cycles, or short ones, a likeness comes more easily by chance.
    few = tuning.ALIKE_FOR_FEW * np.sqrt(steps / len(grid))
    needed = tuning.ALIKE + few + tuning.ALIKE_FOR_SHORT / np.sqrt(len(grid))
    return bool(alike >= needed and unlike < tuning.UNLIKE)


def _spectral_peaks(grid: Floats) -> list[float]:
    """Periods in steps, strongest first. Power is weighed by frequency, or drift would win."""
    index = np.arange(len(grid))
    level = grid - np.polyval(np.polyfit(index, grid, 1), index)
    size = tuning.PADDING * (1 << (len(grid) - 1).bit_length())
    if level.std() <= 1e-9 * np.abs(grid).max():
        return []
    power = np.log(np.abs(np.fft.rfft(level * np.hanning(len(grid)), size)) + 1e-300)
    slowest = tuning.FEWEST_SPECTRAL_CYCLES * size // len(grid)
    bins = np.arange(slowest + 1, size // tuning.FEWEST_STEPS)
    bins = bins[(power[bins] > power[bins - 1]) & (power[bins] >= power[bins + 1])]
    bins = bins[np.argsort(-(power[bins] + np.log(bins) / 4))][: tuning.CANDIDATES]
    before, peak, after = power[bins - 1], power[bins], power[bins + 1]
    summits = bins + 0.5 * (before - after) / (before - 2 * peak + after)
    return list(size / summits)


def _likeness(grid: Floats, lag: float, scale: float) -> float:
    """The correlation at a lag, of what varies faster than `scale` steps."""
    width = round(scale)
    sums = np.cumsum(np.append(0.0, grid - grid.mean()))
    means = (sums[width:] - sums[:-width]) / width
    fast = grid[width // 2 :][: len(means)] - means
    index = np.arange(len(fast))
    later = index[index >= lag]
    now, before = fast[later], np.interp(later - lag, index, fast)
    if min(now.std(), before.std()) <= 1e-9 * np.ptp(grid):
        return 0.0
    return float(np.corrcoef(now, before)[0, 1])
