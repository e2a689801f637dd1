"""The scorers' loops over one channel's rows."""

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import entry_point, kernel, short_way
from monitor.intake.grid import JITTER

FORECASTERS = ("forecast", "offset", "last_value", "straight_line", "predict")
ROUNDING = 1e-12  # of a value: an error this small is none
BINS = 10  # of probability
PARTS = 4  # of a horizon, each of which needs a sample for a crossing to have been seen


@kernel
def _count(times: Floats, until: float, guess: int) -> int:
    """How many of the rising times are at most `until`. Quick if that is `guess` or one more."""
    low, high = 0, len(times)
    if 0 < guess <= high and times[guess - 1] <= until:
        low = guess
        if guess + 1 < high and until < times[guess + 1]:
            high = guess + 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if times[middle] <= until else (low, middle)
    return low


@entry_point
def score_forecasts(
    samples: tuple[Floats, Floats],
    columns: tuple[Floats, ...],
    curves: tuple[Floats, ...],
    rows: Ints,
    steps: Ints,
    wrap: float,
    out: Floats,
) -> None:
    """Fill the zeros of `out`: (scores, ones where scored) x (errors², band hits) x steps x rows.

    A forecast is scored against the sample that would take its step, if that came after it.
    """
    times, values = samples
    issued, time, cadence, actual, predict_now, level, slope = columns
    forecast, low, high, predict = curves
    scores, scored = out[0], out[1]
    for column, step in enumerate(steps):
        heard = later = 0
        for at, row in enumerate(rows):
            due, value = time[row] + step * cadence[row], forecast[row, column]
            heard = _count(times, issued[row], heard)
            later = _count(times, np.nextafter(due, -np.inf), later)
            nearest, earlier = min(later, len(times) - 1), max(min(later, len(times) - 1) - 1, 0)
            if due - times[earlier] < times[nearest] - due:
                nearest = earlier
            is_off_step = abs(times[nearest] - due) > JITTER * cadence[row]
            if is_off_step or nearest < heard or np.isnan(value):
                continue
            outcome, now, planned = values[nearest], values[max(heard - 1, 0)], predict[row, column]
            offset = actual[row] + (planned - predict_now[row])
            line = level[row] + slope[row] * step
            seen = value + short_way(outcome - value, wrap) if wrap else outcome
            for place, each in enumerate(
                (value, now if np.isnan(offset) else offset, now, line, planned)
            ):
                error = short_way(each - outcome, wrap)
                if not np.isnan(error):
                    scores[place, column, at] = error**2 if abs(error) > ROUNDING * abs(seen) else 0
                    scored[place, column, at] = 1.0
            scores[-1, column, at] = low[row, column] <= seen <= high[row, column]
            scored[-1, column, at] = 1.0


@entry_point
def score_probabilities(
    times: Floats,
    runs: tuple[Floats, Floats],
    columns: tuple[Floats, Floats, Floats],
    probability: Floats,
    rows: Ints,
    steps: int,
    counts: Ints,
    sums: Floats,
) -> None:
    """Add to `sums`, by bin: the forecasts, and their probabilities, outcomes and squared errors.

    `times` are those of the samples, `runs` those past the limit, and `steps` is the horizon.
    `counts` is scratch, of size PARTS + 1.
    """
    (starts, ends), (issued, time, cadence) = runs, columns
    parts, following = min(steps, PARTS), 0
    for row in rows:
        now, horizon = issued[row], steps * cadence[row]
        until = time[row] + horizon + cadence[row] / 2
        following = _count(starts, now, following)
        # Only where the next sample past the limit would begin an episode.
        is_scored = not following or now - ends[following - 1] >= horizon
        for part in range(parts + 1):
            counts[part] = _count(times, now + (until - now) * (part / parts), counts[part])
            is_scored &= not part or counts[part] > counts[part - 1]
        if is_scored:
            chance = probability[row]
            came = 1.0 if following < len(starts) and starts[following] <= until else 0.0
            for place, term in enumerate((1.0, chance, came, (chance - came) ** 2)):
                sums[place, min(int(chance * BINS), BINS - 1)] += term


@entry_point
def count_look_aheads(
    predict: tuple[Floats, Floats],
    columns: tuple[Floats, Floats, Floats],
    rows: Ints,
    aheads: Ints,
    counts: Ints,
    found: NDArray[np.int8],
) -> None:
    """Set `found` to the number of look-aheads within which the predict rises by over the room.

    `counts` is scratch, with a place for the present and for each look-ahead.
    """
    (times, values), (time, cadence, room) = predict, columns
    for row in rows:
        present = np.nan
        for place in range(len(aheads) + 1):
            then = time[row] + cadence[row] * (aheads[place - 1] if place else 0)
            after = counts[place] = _count(times, then, counts[place])
            value = values[after - 1] if after and times[after - 1] == then else np.nan
            if 0 < after < len(times) and times[after - 1] < then:
                slope = (values[after] - values[after - 1]) / (times[after] - times[after - 1])
                value = slope * (then - times[after - 1]) + values[after - 1]
            if not place:
                present = value
            elif room[row] < 0 or value - present > room[row]:
                found[row] = len(aheads) + 1 - place
                break
