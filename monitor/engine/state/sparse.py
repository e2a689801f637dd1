"""The models in continuous time of a source's channels, and the orbit that they share."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from monitor.core.arrays import Floats, Ints, copied, with_room
from monitor.core.kernels import compiled, undispatched
from monitor.core.structs import Table, table
from monitor.engine.state.channels import Channels
from monitor.forecast.sparse import tuning
from monitor.forecast.sparse.schema import SAMPLES, SparseModel, Track
from monitor.intake.schema import HISTORY, LIVE
from monitor.limits.schema import BOUND_COUNT
from monitor.signal.orbit import DAY, find_orbit

_NOTHING = np.zeros(0)
_TRACK_DAYS = np.r_[-360:-32:8, -32:66]  # from the last search
_NO_MODELS = table(SparseModel, 1)  # never written: no channel has row zero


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
        is_outside = times[place] < earliest or latest <= times[place] < math.inf
        if is_outside and kinds[place] in (LIVE, HISTORY) and times[place] > -math.inf:
            return place
    return len(times)


class SparseModels:
    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self.table, self._used = _NO_MODELS, 1
        self.search = OrbitSearch()

    def add(self, row: int) -> Table:
        """A blank model for the channel, as a table of one."""
        self.table = with_room(self.table, self._used + 1)
        self._channels.table["sparse"][row], self._used = self._used, self._used + 1
        return self.table[self._used - 1 : self._used]

    def of(self, row: int) -> Table:
        """As a table of one. A channel that has none gets a blank that is not to be changed."""
        return self.table[self._channels.table["sparse"][row] :][:1]

    def copy(self, channels: Channels) -> "SparseModels":
        """A copy that is only to be stored, for such a copy of the channels."""
        other = SparseModels(channels)
        other.table = copied(self.table[: self._used])
        return other

    def before_next_search(self, kinds: Ints, times: Floats) -> int:
        """How many of these arrivals come first. A clock that goes far back makes one due."""
        search = self.search
        earliest, latest = search.time - tuning.CLOCK_BACK, search.time + search.wait
        return int(_first_outside(kinds, times, earliest, latest))

    def search_orbit(self, time: float, is_known: bool) -> None:
        """Often at first, and then daily. A source with no such models is asked ever less."""
        search, rows = self.search, list(self._channels.rows.values())
        places = self._channels.table["sparse"][rows] if self._used > 1 else np.zeros(0, int)
        models = [self.table[place] for place in places[places > 0].tolist()]
        longest = tuning.LONGEST_WAIT[bool(models)]
        wait = 0.0 if models and not search.count else search.wait * tuning.WAIT_GROWTH
        search.time, search.wait = time, min(max(wait, tuning.FIRST_WAIT), longest)
        if models and not is_known:
            models.sort(key=_telling)
            series = [tuple(m["samples"][:2, : m["count"]]) for m in models[: tuning.SEARCHED]]
            is_thorough = search.wait < longest or search.count % tuning.THOROUGH_EVERY == 0
            search.period = find_orbit(series, search.period, is_thorough)
        search.count += bool(models)


def _telling(model: Table) -> tuple[bool, int]:
    """Channels that keep changing come first, and of those the ones heard most lately."""
    changes = np.count_nonzero(np.diff(model["samples"][1, : model["count"]]))
    return bool(changes < model["count"] / 2), -int(model["pass_start"] // DAY)


def track_of(
    period: float, orbit: Sequence[Floats], contacts: Sequence[tuple[float, float]]
) -> Track:
    """`orbit` is times, turns and eclipse from element sets; with none, the `period` serves."""
    if not len(orbit):
        orbit = (np.array([0, period]), np.array([0.0, 1]), np.zeros(2)) if period else [_NOTHING] * 3
    starts, ends = np.array(contacts, float).reshape(-1, 2).T.copy()
    points = np.zeros((2 * tuning.MOST_POINTS, BOUND_COUNT + 1))
    return Track(*orbit, starts, ends, np.zeros(SAMPLES), points)
