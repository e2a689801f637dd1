"""What the passing of wall time shows: silent channels, and clocks that stepped back."""

import numpy as np

from monitor.core.arrays import Ints
from monitor.core.structs import Table

STALE_CADENCES = 5
SHORTEST_STALE_AFTER = 60.0


def pass_time(channels: Table, wall: float) -> tuple[Ints, Ints]:
    """Advance to `wall`. Returns the rows whose held samples are due, and those newly stale."""
    silence, order, cadence = channels["silence"], channels["order"], channels["grid"]["cadence"]
    heard = silence["heard"] | np.isnan(silence["heard_wall"])
    silence["heard_wall"][heard] = wall
    silence["heard"] = False
    quiet = wall - silence["heard_wall"]

    by_cadence = np.maximum(STALE_CADENCES * cadence, SHORTEST_STALE_AFTER)
    timeout = np.where(silence["stale_after"] > 0, silence["stale_after"], by_cadence)
    # With no cadence yet there is no telling what is overdue, and before any sample, nothing is.
    expected = ((cadence > 0) | (silence["stale_after"] > 0)) & ~np.isnan(
        channels["limits"]["time"]
    )
    newly_stale = expected & (quiet > timeout) & ~silence["stale"]
    silence["stale"] |= newly_stale

    # A dump races through its past. A clock that stepped back keeps pace with the wall.
    behind = order["behind_run"] > 0
    elapsed = wall - silence["behind_wall"]
    advance = order["behind_time"] - silence["behind_time"]
    judged = behind & (elapsed >= timeout)
    order["clock_stepped_back"] |= judged & (advance > elapsed / 2) & (advance < elapsed * 2)
    timed_anew = judged | np.isnan(silence["behind_wall"])
    silence["behind_wall"][timed_anew] = wall
    silence["behind_time"][timed_anew] = order["behind_time"][timed_anew]
    silence["behind_wall"][~behind | heard] = np.nan

    due = (order["held"] > 0) & (quiet >= order["wait"])
    return np.flatnonzero(due), np.flatnonzero(newly_stale)
