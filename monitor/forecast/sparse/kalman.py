"""A Kalman filter in continuous time, so samples may come at any spacing.

    value(t) = level + wander + memory + shape(orbit's phase) + long shape + sunlight + noise

The level is a random walk with a slope that dies away. The wander, the memory and each coefficient
of the shapes are Ornstein-Uhlenbeck processes: over a time t each keeps exp(-t / T) of its value,
and gains the variance that this has cost it. See Harvey, Forecasting, Structural Time Series Models
and the Kalman Filter (1989), chapter 9.
"""

import math

from monitor.core.arrays import Floats
from monitor.core.kernels import clip, kernel
from monitor.forecast.sparse import schema, tuning
from monitor.forecast.sparse.schema import STATES, Kalman, Mix


@kernel
def mix_of(kalman: Kalman) -> Mix:
    mix = kalman.mix
    return Mix(mix[0], mix[1], mix[2], mix[3], mix[4], mix[5], mix[6], mix[7], mix[8], mix[9])


@kernel
def residual_of(kalman: Kalman, value: float, predict: float) -> float:
    """What the filter follows. NaN if that is the value less a predict, and there is none."""
    return value - predict if kalman.uses_predict else value


@kernel
def _fading(kalman: Kalman, seconds: float, kept: Floats, gained: Floats) -> float:
    """Each state's share that is kept over a time, and the variance that it gains.

    Returns the share of the slope that passes into the level.
    """
    mix, orbits = mix_of(kalman), seconds / kalman.period
    kept[:], gained[:] = 1.0, 0.0
    kept[schema.SLOPE] = math.exp(-orbits / tuning.TREND_ORBITS)
    kept[schema.MEMORY] = math.exp(-orbits / tuning.MEMORY_ORBITS)
    kept[schema.WANDER] = math.exp(-orbits / mix.wander_orbits)
    kept[schema.SHAPE :] = math.exp(-orbits / mix.shape_orbits)
    gained[schema.SLOPE], gained[schema.MEMORY] = mix.trend, mix.memory
    gained[schema.WANDER] = mix.wander
    for place in range(2 * schema.HARMONICS):
        share = 1 / (1 + place // 2) ** 2
        gained[schema.SHAPE + place] = mix.shape * share
        gained[schema.LONG_SHAPE + place] = mix.long_shape * share
    for state in range(STATES):
        gained[state] *= 1 - kept[state] ** 2
    gained[schema.LEVEL] = mix.level * orbits / tuning.TREND_ORBITS
    return float(1 - kept[schema.SLOPE])


@kernel
def _harmonics(turns: float, out: Floats) -> None:
    angle = 2 * math.pi * (turns % 1)
    first = latest = complex(math.cos(angle), math.sin(angle))
    for harmonic in range(schema.HARMONICS):
        out[2 * harmonic], out[2 * harmonic + 1] = latest.real, latest.imag
        latest *= first


@kernel
def _sunlight(turns: float, eclipse: float) -> tuple[float, float]:
    """Whether it is sunlit, and the same through a first-order lag that has settled."""
    since, lag = (turns - 0.5 + eclipse / 2) % 1, tuning.WARMING_ORBITS  # the eclipse began
    at_dusk = (1 - math.exp((eclipse - 1) / lag)) / (1 - math.exp(-1 / lag))
    if since < eclipse:
        return 0.0, at_dusk * math.exp(-since / lag)
    return 1.0, 1 - (1 - at_dusk * math.exp(-eclipse / lag)) * math.exp((eclipse - since) / lag)


@kernel
def _weigh_states(kalman: Kalman, turns: float, eclipse: float, out: Floats) -> None:
    """What each state adds to the value. `turns` is NaN where no orbit is known."""
    out[:] = 0.0
    out[schema.LEVEL] = out[schema.MEMORY] = out[schema.WANDER] = 1.0
    if math.isnan(turns):
        return
    _harmonics(turns, out[schema.SHAPE :])
    if kalman.long_orbits:
        _harmonics(turns / kalman.long_orbits, out[schema.LONG_SHAPE :])
    if eclipse > 0:
        sunlit, warmed = _sunlight(turns, eclipse)
        out[schema.SUNLIT], out[schema.WARMED] = 1 - sunlit, 1 - warmed
        out[schema.ECLIPSE] = eclipse


@kernel
def orbit_between(turns: Floats, eclipse: Floats, share: float) -> tuple[float, float]:
    """So far from the first entries to the second. Beyond them only the turns go on."""
    in_shadow = eclipse[0] + clip(share, 0.0, 1.0) * (eclipse[1] - eclipse[0])
    return turns[0] + share * (turns[1] - turns[0]), in_shadow


@kernel
def coming_orbit(kalman: Kalman, time: float) -> tuple[float, float]:
    """The turns flown, and the share in eclipse."""
    place = (time - kalman.first_knot) / schema.KNOT_SPACING
    knot = int(clip(place, 0, schema.KNOTS - 2))
    return orbit_between(kalman.turns[knot:], kalman.eclipse[knot:], place - knot)


@kernel
def begin(kalman: Kalman, time: float, slope: float, work: Floats) -> None:
    """Forget every sample. The first slope may well be as steep as `slope`, either way."""
    _fading(kalman, math.inf, work[0], work[1])
    work[1, schema.LEVEL] = tuning.FIRST_LEVEL
    work[1, schema.SLOPE] += (slope * tuning.TREND_ORBITS * kalman.period) ** 2
    work[1, schema.SUNLIT : schema.SHAPE] = mix_of(kalman).sunlight
    kalman.time = kalman.first_time = time
    kalman.value = kalman.lowest = kalman.highest = kalman.centre
    kalman.doubted = 0.0
    kalman.mean[:], kalman.covariance[:] = 0.0, 0.0
    for state in range(STATES):
        kalman.covariance[state, state] = work[1, state]


@kernel
def _advance(kalman: Kalman, time: float, work: Floats) -> None:
    kept, gained, mean, covariance = work[0], work[1], kalman.mean, kalman.covariance
    passed = _fading(kalman, time - kalman.time, kept, gained)
    mean[schema.LEVEL] += passed * mean[schema.SLOPE]
    for state in range(STATES):
        covariance[schema.LEVEL, state] += passed * covariance[schema.SLOPE, state]
    for state in range(STATES):
        covariance[state, schema.LEVEL] += passed * covariance[state, schema.SLOPE]
    for row in range(STATES):
        share, values = kept[row], covariance[row]
        for column in range(STATES):
            values[column] *= share * kept[column]
        mean[row] *= share
        values[row] += gained[row]
    kalman.time = time


@kernel
def _project(kalman: Kalman, weights: Floats, shared: Floats) -> tuple[float, float]:
    """The mean and variance of a weighted sum of the states, and its covariance with each."""
    mean, variance = 0.0, mix_of(kalman).noise
    shared[:] = 0.0
    for row in range(STATES):
        weight, values = weights[row], kalman.covariance[row]
        for column in range(STATES if weight else 0):
            shared[column] += weight * values[column]
    for state in range(STATES):
        mean += weights[state] * kalman.mean[state]
        variance += weights[state] * shared[state]
    return mean, max(variance, mix_of(kalman).noise)


@kernel
def observe(
    kalman: Kalman, time: float, value: float, orbit: tuple[float, float], work: Floats
) -> float:
    """Take a sample no older than the last. Returns how unlikely it was, as a negative log."""
    _advance(kalman, time, work)
    weights, shared = work[0], work[1]
    _weigh_states(kalman, orbit[0], orbit[1], weights)
    expected, variance = _project(kalman, weights, shared)
    surprise = clip((value - kalman.centre) / kalman.unit - expected, -1e9, 1e9)
    square = surprise**2 / variance
    cost = (math.log(variance) + (tuning.DEGREES + 1) * math.log1p(square / tuning.DEGREES)) / 2
    is_wild = square > tuning.BELIEVED**2
    if is_wild and abs(surprise - kalman.doubted) < tuning.ALIKE * abs(surprise):
        kalman.mean[schema.LEVEL] += surprise
        kalman.covariance[schema.LEVEL, schema.LEVEL] += variance
        # It may be the start of a slope, which the next pass will show.
        kalman.covariance[schema.SLOPE, schema.SLOPE] += (tuning.NEW_SLOPE * surprise) ** 2
        if not kalman.lowest <= value <= kalman.highest:  # its swings will be about the new level
            kalman.lowest += min(surprise, 0.0) * kalman.unit
            kalman.highest += max(surprise, 0.0) * kalman.unit
        is_wild = False
    else:
        gain = 1 / (variance * max(square / tuning.BELIEVED**2, 1.0))
        for row in range(STATES):
            share, values = gain * shared[row], kalman.covariance[row]
            for column in range(STATES):
                values[column] -= share * shared[column]
            kalman.mean[row] += share * surprise
    kalman.doubted = surprise if is_wild else 0.0
    if not is_wild:
        kalman.value = value
        kalman.lowest, kalman.highest = min(kalman.lowest, value), max(kalman.highest, value)
    return cost


@kernel
def expect(kalman: Kalman, time: float, work: Floats) -> tuple[float, float]:
    """The mean and the deviation of a sample at a later time."""
    kept, gained, weights = work[0], work[1], work[2]
    passed = _fading(kalman, time - kalman.time, kept, gained)
    turns, eclipse = coming_orbit(kalman, time)
    _weigh_states(kalman, turns, eclipse, weights)
    unseen = mix_of(kalman).trend * passed**4  # what slopes yet to come will have added
    for state in range(STATES):
        unseen += weights[state] ** 2 * gained[state]
        weights[state] *= kept[state]
    weights[schema.SLOPE] = passed
    mean, variance = _project(kalman, weights, gained)
    return kalman.centre + kalman.unit * mean, kalman.unit * math.sqrt(variance + unseen)


@kernel
def rate_of(kalman: Kalman) -> float:
    """The level's change in a second."""
    return float(kalman.unit * kalman.mean[schema.SLOPE] / (tuning.TREND_ORBITS * kalman.period))
