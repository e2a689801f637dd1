"""A spacecraft's element sets. Each time is served by the set nearest in epoch."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from monitor.core.arrays import Bools, Floats
from monitor.core.inputs import Orbit
from monitor.core.times import DAY, iso
from monitor.orbit import geometry
from monitor.orbit.elements import Elements

CHANNELS = ("sunlit", "beta")
STALE_AFTER = 14 * DAY  # from a set's epoch
USELESS_AFTER = 30 * DAY  # by when a low orbit's passes may be minutes out
MOST_SETS = 100

_KNOT = DAY / 4  # so short that the orbits flown in it can be told from the period
_MOST_KNOTS = 15_000  # to either side: ten years


class Ephemeris:
    """All but `take`, `snapshot` and `restore` need at least one set."""

    def __init__(self, sets: Iterable[Elements] = ()) -> None:
        self._use(sets)
        self.revision = len(self.sets)
        # A knot, and the orbits flown by then. It follows the newest set.
        self._anchor = (round(self.sets[-1].epoch / _KNOT) if self.sets else 0), 0.0

    def take(self, orbit: Orbit) -> None:
        """It replaces a set of the same epoch. Raises `ForewarnError`, and then changes nothing."""
        new = Elements(orbit)
        if any(each.orbit == new.orbit for each in self.sets):
            return
        is_first = not self.sets
        self._use([*(each for each in self.sets if each.epoch != new.epoch), new])
        self.revision += 1
        knot = round(self.sets[-1].epoch / _KNOT)
        self._anchor = knot, 0.0 if is_first else self.track(np.array([knot * _KNOT]))[0].item()
        if len(self.sets) > MOST_SETS:
            self._thin()

    def nearest(self, time: float) -> Elements:
        return self.sets[int(self._midpoints.searchsorted(time))]

    def period_at(self, time: float) -> float:
        """Seconds, from the mean motion."""
        return self.nearest(time).period

    def states(self, times: Floats) -> Floats:
        states = np.empty((6, len(times)))
        for elements, rows in self._served(times):
            states[:, rows] = elements.states(times[rows])
        return states

    def channels(self, times: Floats) -> dict[str, Floats]:
        """The values of `CHANNELS`."""
        states, sun = self.states(times), geometry.sun_at(times)
        return {"sunlit": geometry.sunlit(states, sun), "beta": geometry.beta(states, sun)}

    def track(self, times: Floats) -> tuple[Floats, Floats]:
        """Orbits flown since a fixed origin, whole at orbit noon; and their share in eclipse.

        Whole orbits are counted from knot to knot, since noon moves round the orbit unevenly.
        """
        anchor, flown = self._anchor
        near = np.rint(times / _KNOT - anchor).clip(-_MOST_KNOTS, _MOST_KNOTS).astype(np.int64)
        first = near.min(initial=0)
        knots = (anchor + np.arange(first, near.max(initial=0) + 1)) * _KNOT
        both, count = np.concatenate([knots, times]), len(knots)
        phase, period, eclipse = geometry.phase(self.states(both), geometry.sun_at(both))
        whole = np.rint(_KNOT / period[: count - 1] - np.diff(phase[:count]))
        whole = np.append(0, whole.cumsum())
        at_knots = phase[:count] + (whole - whole[-first] + np.rint(flown - phase[-first]))
        roughly = at_knots[near - first] + (times - knots[near - first]) / period[count:]
        return phase[count:] + np.rint(roughly - phase[count:]), eclipse[count:]

    def is_stale(self, times: Floats, after: float = STALE_AFTER) -> Bools:
        """Whether each time is too far from its set's epoch, or one at which SGP4 fails."""
        stale = np.empty(len(times), bool)
        for elements, rows in self._served(times):
            (first, last), epoch, own = elements.span, elements.epoch, times[rows]
            stale[rows] = (own < max(first, epoch - after)) | (own > min(last, epoch + after))
        return stale

    def why_stale(self, time: float) -> str:
        elements = self.nearest(time)
        (first, last), days = elements.span, (time - elements.epoch) / DAY
        side = "before" if days > 0 else "after"
        age = f"the nearest element set is of {iso(elements.epoch)}, {abs(days):.1f} days {side}"
        failure = "" if first <= time <= last else ", and SGP4 fails that far out, as after a decay"
        return f"{age} {iso(time)}{failure}"

    def snapshot(self) -> Any:
        return self.revision, self._anchor, [each.orbit for each in self.sets]

    def restore(self, stored: Any) -> None:
        self.revision, (knot, flown), orbits = stored
        self._anchor = knot, flown
        self._use(Elements(Orbit(**orbit)) for orbit in orbits)

    def _use(self, sets: Iterable[Elements]) -> None:
        self.sets = sorted(sets, key=lambda each: each.epoch)
        self._epochs = np.array([each.epoch for each in self.sets])
        self._midpoints = (self._epochs[1:] + self._epochs[:-1]) / 2

    def _thin(self) -> None:
        """Drop a set over a year old, or else the one that leaves the least gap for its age."""
        ages = self._epochs[-1] - self._epochs
        gaps = (ages[:-2] - ages[2:]) / np.sqrt(ages[1:-1])
        dropped = self.sets[0 if ages[1] > 366 * DAY else 1 + int(gaps.argmin())]
        self._use(each for each in self.sets if each is not dropped)

    def _served(self, times: Floats) -> Iterator[tuple[Elements, Bools | slice]]:
        chosen = self._midpoints.searchsorted(times)
        used = np.flatnonzero(np.bincount(chosen)).tolist()
        for place in used:
            yield self.sets[place], chosen == place if len(used) > 1 else slice(None)
