"""Finds the orbit in unevenly spaced samples of several channels, by least squares.

For each trial frequency, a sine and its first overtone are fitted to each channel's changes from
one sample to the next, which are free of its drift. The channels' log likelihoods are added up.
"""

from collections.abc import Sequence

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.times import DAY
from monitor.signal import tuning

Series = tuple[Floats, Floats]  # times and values


def find_orbit(channels: Sequence[Series], known: float = 0.0, is_thorough: bool = True) -> float:
    """The period in seconds, or the `known` one if none stands out.

    Unless it `is_thorough`, it looks only close to the known one, to follow its decay.
    """
    series = [each for each in map(_recent, channels) if _can_tell(*each)]
    if not series:
        return known
    step = 1 / (tuning.ORBIT_OVERSAMPLING * max(times[-1] - times[0] for times, _ in series))
    near = 1 / (known or np.inf) + step / 2 * np.arange(-tuning.ORBIT_NEAR, tuning.ORBIT_NEAR + 1)
    best, gain = _strongest(series, near) if known else (0.0, 0.0)
    if is_thorough or not known:
        slowest, fastest = tuning.ORBITS_A_DAY
        found, _ = _strongest(series, np.arange(slowest / DAY, fastest / DAY, step))
        found, rival = _strongest(series, found + step / 4 * np.arange(-3, 4))
        if rival > gain + tuning.ORBIT_LOYALTY * bool(known):
            best, gain = found, rival
    return 1 / best if gain > tuning.ORBIT_GAIN + tuning.ORBIT_GAIN_EACH * len(series) else known


def _recent(series: Series) -> Series:
    times, values = series
    is_recent = times > times[-1] - tuning.ORBIT_DAYS * DAY
    first = min(int(is_recent.argmax()), max(len(times) - tuning.ORBIT_SAMPLES, 0))
    first = max(first, int(times.searchsorted(times[-1] - tuning.ORBIT_MOST_DAYS * DAY)))
    return times[first:] - times[-1], values[first:]


def _can_tell(times: Floats, values: Floats) -> bool:
    """Samples that come once a day show every orbit alike."""
    is_telling = (np.diff(times) < DAY / 4) & (np.diff(values) != 0)
    return bool(is_telling.sum() >= tuning.ORBIT_FEWEST and -times[0] > DAY / 8)


def _strongest(series: Sequence[Series], frequencies: Floats) -> tuple[float, float]:
    gains = np.sum([_gains(*each, frequencies) for each in series], axis=0)
    return float(frequencies[gains.argmax()]), float(gains.max())


def _gains(times: Floats, values: Floats, frequencies: Floats) -> Floats:
    """The log likelihood that each frequency adds."""
    # A change over a longer time is less sure.
    weights = 1 / np.sqrt(np.minimum(np.diff(times), tuning.ORBIT_SETTLED) + tuning.ORBIT_NOISE)
    changes = np.diff(values) * weights
    usual = np.quantile(np.abs(changes[changes != 0]), 0.75)
    weights *= np.abs(changes) <= tuning.ORBIT_WILD * usual
    changes = np.diff(values) * weights / usual
    left = total = float((changes**2).sum())
    turned = np.exp(2j * np.pi * (frequencies[:, None] * times).astype(np.float32))
    for wave in (turned, turned**2):
        rise = np.diff(wave) * weights
        cosine, sine = rise.real, rise.imag
        # The ridge keeps a wave that the samples barely see from being fitted at a huge size.
        ridge = tuning.ORBIT_RIDGE * (weights**2).sum()
        cc, ss, cs = (cosine**2).sum(1) + ridge, (sine**2).sum(1) + ridge, (cosine * sine).sum(1)
        yc, ys = (cosine * changes).sum(1), (sine * changes).sum(1)
        a, b = (yc * ss - ys * cs) / (cc * ss - cs**2), (ys * cc - yc * cs) / (cc * ss - cs**2)
        left = left - (a * yc + b * ys)
        changes = changes - a[:, None] * cosine - b[:, None] * sine
    gains: Floats = len(weights) / 2 * np.log(total / np.maximum(left, 1e-6 * total))
    return gains
