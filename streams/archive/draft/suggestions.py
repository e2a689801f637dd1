"""Keys that the samples point to, and that only an engineer can confirm."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from streams.archive.archive import Archive, ChannelStats
from streams.archive.infer import UNSIGNED, cadence_of, is_steady, opening_series, unsigned_turn

_SAMPLES = 50_000
_FEWEST = 20
# The ends of integer types, and rows of nines.
_USUAL_FILLS = frozenset(
    [
        end
        for bits in (8, 12, 16, 24, 32)
        for end in (2**bits - 1, 2 ** (bits - 1) - 1, -(2 ** (bits - 1)))
    ]
    + [
        sign * nines
        for sign in (1, -1)
        for nines in (99.9, 999, 999.9, 999.25, 9999, 99999, 999999)
    ]
)
_FAR_FOR_A_USUAL_FILL, _FAR = 5, 100  # in ranges of the other values
_TURNS = (360, 2 * math.pi)


class Suggestion(NamedTuple):
    key: str
    value: Any
    reason: str


def suggestions_for(archive: Archive) -> dict[str, list[Suggestion]]:
    found = {}
    for name, (times, values) in opening_series(archive, _SAMPLES).items():
        times, values = times[np.isfinite(values)], values[np.isfinite(values)]
        with np.errstate(over="ignore", invalid="ignore"):
            of_values = list(_wrap(values)) or list(_wild_values(values, archive.channels[name]))
            found[name] = [*of_values, *_on_change(times, values)]
    return found


def _wild_values(values: Floats, stats: ChannelStats) -> Iterator[Suggestion]:
    """A few values far from all the others. Zero is not one: a dead bus reads zero."""
    rest = values[~np.isin(values, list(_USUAL_FILLS))]
    if len(rest) < _FEWEST:
        return
    low, high = np.quantile(rest, [0.02, 0.98], method="nearest").tolist()
    if len(np.unique(rest)) < 5 or not 0 < (spread := high - low) < 1e30:
        return
    # The extremes are of the whole archive, and not only of its opening.
    scale = max(spread, abs(high) / 20, abs(low) / 20)  # a steady value may yet move
    candidates, counts = np.unique([*values, stats.low, stats.high], return_counts=True)
    distance = np.maximum(low - candidates, candidates - high) / scale
    is_far = (distance > _FAR) & (candidates != 0)
    is_usual = np.isin(candidates, list(_USUAL_FILLS)) & (distance > _FAR_FOR_A_USUAL_FILL)
    is_fill = is_usual | (is_far & ((counts > 3) | (np.abs(candidates) >= 1e30)))
    if 0 < is_fill.sum() <= 3:
        fills = [
            int(v) if v.is_integer() and abs(v) < 1e15 else v for v in candidates[is_fill].tolist()
        ]
        yield Suggestion(
            "fill", fills, f"far from the rest, which run from {low:.6g} to {high:.6g}"
        )
        is_far &= ~is_fill
    if is_far.any():
        grain = 10.0 ** math.ceil(math.log10(10 * scale))
        ends = {
            "min": (math.floor(low / grain) - 1) * grain,
            "max": (math.ceil(high / grain) + 1) * grain,
        }
        ends = {end: float(f"{value:.6g}") for end, value in ends.items()}
        wildest = candidates[is_far][np.argmax(distance[is_far])]
        if not ends["min"] <= wildest <= ends["max"]:
            yield Suggestion(
                "valid", ends, f"if {wildest:.6g} cannot be real; use the sensor's range"
            )


def _wrap(values: Floats) -> Iterator[Suggestion]:
    """Jumps of nearly a turn, where steps around the circle are all short."""
    if unsigned := unsigned_turn(values):
        yield Suggestion("wrap", unsigned, UNSIGNED)
        return
    if len(np.unique(values)) < _FEWEST:
        return
    steps = np.abs(np.diff(values))
    for turn in _TURNS:
        fits = any(
            start * turn - 1e-3 <= values.min() and values.max() <= (start + 1) * turn + 1e-3
            for start in (0, -0.5)
        )
        around, is_jump = np.abs(np.minimum(steps, turn - steps)), steps > turn / 2
        if not fits or is_jump.sum() < 2:
            continue
        usual = np.quantile(around, 0.9)
        if usual < turn / 8 and np.median(around[is_jump]) <= 3 * usual:
            yield Suggestion("wrap", turn, f"it jumps by a whole turn {is_jump.sum():,} times")


def _on_change(times: Floats, values: Floats) -> Iterator[Suggestion]:
    """Samples at no steady rate, each of which differs from the last by much the same step."""
    if len(times) < 8 or (np.diff(times) <= 0).mean() > 0.05 or is_steady(times, cadence_of(times)):
        return
    least, usual = np.quantile(np.abs(np.diff(values)), [0.05, 0.5])
    waits = np.diff(times)
    # A counter steps evenly too, at whatever rate it is sampled; its waits repeat.
    is_irregular = np.mean(np.abs(np.diff(waits)) > 0.05 * waits[1:]) > 0.3
    if least >= 0.5 * usual > 0 and is_irregular:
        yield Suggestion(
            "on_change", True, f"samples come unevenly, each {usual:.3g} or so from the last"
        )
