"""What the passing of wall time shows: silent channels, and clocks that stepped back."""

from typing import NamedTuple

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.structs import Table
from monitor.intake.link import Link

STALE_CADENCES = 5
SHORTEST_STALE_AFTER = 60.0
DUMP_ENDS_AFTER = 60.0  # seconds with nothing live or dumped


class Timing(NamedTuple):
    """Seconds, for every channel."""

    silent_for: Floats  # not counting a planned silence; zero where no sample is expected
    usual: Floats  # between two samples
    timeout: Floats


class Overdue(NamedTuple):
    """Rows of channels."""

    held: Ints  # their held samples are due
    dumped: Ints  # they have dumped samples left to learn, and nothing comes to pace that
    stale: Ints  # newly
    unchanged: Ints  # sent on change, and no longer stale now that their source talks
    timing: Timing


def pass_time(channels: Table, link: Link, wall: float) -> Overdue:
    silence, order, rhythm = channels["silence"], channels["order"], channels["rhythm"]
    vouched = rhythm["on_change"] & link.pass_time(wall)
    heard = silence["heard"] | vouched | np.isnan(silence["heard_wall"])
    silence["heard_wall"][heard] = wall
    silence["heard"] = False
    order["quiet_for"] = quiet = wall - silence["heard_wall"]

    usual = np.maximum(channels["grid"]["cadence"], channels["grid"]["spacing"])
    usual = np.maximum(usual, np.maximum(rhythm["longest"], rhythm["on_change"] * link.interval))
    by_cadence = np.maximum(STALE_CADENCES * usual, SHORTEST_STALE_AFTER)
    timeout = np.where(silence["stale_after"] > 0, silence["stale_after"], by_cadence)
    # With no cadence yet there is no telling what is overdue, and before any sample, nothing is.
    sampled = ~np.isnan(channels["limits"]["time"])
    expected = sampled & (
        (channels["grid"]["cadence"] > 0) | (silence["stale_after"] > 0) | rhythm["on_change"]
    )
    silent_for = expected * np.minimum(quiet, wall - link.silence_counts_from(wall))
    overdue = silent_for > timeout
    if (missed := link.missed_contact(wall)) and wall > missed[1]:
        overdue |= sampled
    newly_stale, unchanged = overdue & ~silence["stale"], vouched & sampled & silence["stale"]
    silence["stale"] = (silence["stale"] | newly_stale) & ~unchanged

    _time_the_late(channels, heard, timeout, wall)
    held = (order["held"] > 0) & (quiet >= order["wait"])
    rows = map(np.flatnonzero, (held, _left_to_learn(channels, wall), newly_stale, unchanged))
    return Overdue._make((*rows, Timing(silent_for, usual, timeout)))


def _time_the_late(channels: Table, heard: Bools, timeout: Floats, wall: float) -> None:
    """A dump races through its past. A clock that stepped back keeps pace with the wall."""
    silence, order = channels["silence"], channels["order"]
    behind = order["behind_run"] > 0
    elapsed = wall - silence["behind_wall"]
    advance = order["behind_time"] - silence["behind_time"]
    judged = behind & (elapsed >= timeout)
    order["clock_stepped_back"] |= judged & (advance > elapsed / 2) & (advance < elapsed * 2)
    timed_anew = judged | np.isnan(silence["behind_wall"])
    silence["behind_wall"][timed_anew] = wall
    silence["behind_time"][timed_anew] = order["behind_time"][timed_anew]
    silence["behind_wall"][~behind | heard] = np.nan


def _left_to_learn(channels: Table, wall: float) -> Bools:
    silence, backfill = channels["silence"], channels["backfill"]
    if not backfill["open"].any():
        return backfill["open"].copy()
    silence["dumping_wall"][silence["dumping"]] = wall
    silence["dumping"] = False
    idle = wall - np.maximum(silence["heard_wall"], silence["dumping_wall"]) >= DUMP_ENDS_AFTER
    left: Bools = backfill["open"] & idle & ((backfill["unlearned"] > 0) | backfill["trying"])
    return left
