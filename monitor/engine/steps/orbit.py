"""The orbit that a source's channels share: from its element sets, or else found in its samples."""

import math

import msgspec
import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.kernels import compiled, undispatched
from monitor.core.structs import Table
from monitor.core.times import DAY, EARLIEST_TIME, LATEST_TIME
from monitor.engine.emitter import AlertEmitter
from monitor.engine.state.extras import Extras
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.schema import SAMPLES, Track
from monitor.intake.schema import HISTORY, LIVE
from monitor.limits.schema import BOUND_COUNT
from monitor.orbit.ephemeris import Ephemeris
from monitor.signal.orbit import find_orbit

_TRACK_DAYS = np.r_[-360:-32:8, -32:72]  # from the last search
_NOTHING = np.zeros(0)
NO_TRACK = Track(_NOTHING, _NOTHING, _NOTHING, _NOTHING, _NOTHING, _NOTHING, np.zeros((0, 0)))


class OrbitSearch(msgspec.Struct):
    """When the orbit was last looked for, in the samples' time. It is stored as it is."""

    period: float = 0.0  # zero until one is found
    time: float = -math.inf
    wait: float = 0.0
    count: int = 0


@undispatched
@compiled
def _first_outside(kinds: Ints, times: Floats, earliest: float, latest: float) -> int:
    for place in range(len(times)):
        is_outside = times[place] < earliest or times[place] >= latest
        if (
            is_outside
            and kinds[place] in (LIVE, HISTORY)
            and EARLIEST_TIME <= times[place] <= LATEST_TIME
        ):
            return place
    return len(times)


class SharedOrbit:
    """It changes only between two samples, at times that do not depend on their batches."""

    def __init__(self, models: Extras, ephemeris: Ephemeris, emitter: AlertEmitter) -> None:
        self.search = OrbitSearch()
        self._models, self._ephemeris, self._emitter = models, ephemeris, emitter
        self._track, self._made_for = NO_TRACK, (object(), object())

    def before_next_search(self, kinds: Ints, times: Floats) -> int:
        """How many of these arrivals come first. A clock that goes far back makes one due."""
        last, wait = self.search.time, self.search.wait
        return int(_first_outside(kinds, times, last - tuning.CLOCK_BACK, last + wait))

    def look_for(self, time: float) -> None:
        """Often at first, and then daily; less often for a source that has had no gap."""
        search, models = self.search, sorted(self._models.in_use(), key=_telling_first)
        longest = tuning.LONGEST_WAIT[bool(models)]
        wait = 0.0 if models and not search.count else search.wait * tuning.WAIT_GROWTH
        search.time, search.wait = time, min(max(wait, tuning.FIRST_WAIT), longest)
        search.count += bool(models)
        if not self._ephemeris.revision:
            series = [tuple(m["samples"][:2, : m["count"]]) for m in models[: tuning.SEARCHED]]
            is_thorough = search.count % tuning.THOROUGH_EVERY[search.wait == longest] == 0
            search.period = find_orbit(series, search.period, is_thorough)

    def track(self) -> Track:
        search, contacts = self.search, self._emitter.link.contacts
        state = self._ephemeris.revision, search.time
        if state != self._made_for[0] or contacts is not self._made_for[1]:
            self._made_for, orbit = (state, contacts), [_NOTHING] * 3
            if self._ephemeris.revision and math.isfinite(search.time):
                times = search.time + DAY * _TRACK_DAYS
                orbit = [times, *map(np.ascontiguousarray, self._ephemeris.track(times))]
            elif search.period:
                orbit = [np.array([0, search.period]), np.array([0.0, 1]), np.zeros(2)]
            starts, ends = np.array(contacts, float).reshape(-1, 2).T.copy()
            points = np.zeros((2 * tuning.MOST_POINTS, BOUND_COUNT + 1))
            self._track = Track._make([*orbit, starts, ends, np.zeros(SAMPLES), points])
        return self._track


def _telling_first(model: Table) -> tuple[bool, float]:
    """Channels that keep changing, and of those the ones heard in the last week."""
    changes = np.count_nonzero(np.diff(model["samples"][1, : model["count"]]))
    return bool(changes < model["count"] / 2), -float(model["pass_start"] // (7 * DAY))
