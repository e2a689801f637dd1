"""Forecasts how long a channel's present limit set will hold, from how long it has held before.

A forecast often foresees a change of mode, so a set judges it only for as long as it should hold.
"""

import math

from monitor.core.kernels import kernel
from monitor.limits import tuning
from monitor.limits.schema import NO_SET, SPELLS, LimitState, Rules


@kernel
def follow_spells(limits: LimitState, present: int, time: float) -> None:
    spells = limits.spells
    if spells.begun and present == spells.limit_set and time >= spells.since:
        return
    if spells.begun > 1 and time > spells.since:  # the first was not seen to begin
        ended = spells.ended[spells.begun % SPELLS]
        ended.limit_set, ended.followed_by = spells.limit_set, present
        ended.seconds = time - spells.since
    spells.begun, spells.limit_set, spells.since = spells.begun + 1, present, time


@kernel
def holds_until(limits: LimitState, rules: Rules, bound: int, time: float, step: float) -> float:
    """When the present mode may well have given way to one with another limit."""
    spells, sets, until = limits.spells, rules.ranges[limits.ranges.start :], math.inf
    ended, longest = spells.ended[: SPELLS * (spells.begun > 1)], 0.0
    for spell in ended:
        longest = max(longest, spell.seconds)
    for spell in ended:
        is_known = max(spell.limit_set, spell.followed_by) < limits.ranges.size
        is_like = spell.limit_set == spells.limit_set and is_known
        is_like &= 0 <= time - spells.since < tuning.OUTLASTED * spell.seconds
        if not is_like or spell.limit_set == NO_SET:
            continue
        after = math.nan if spell.followed_by == NO_SET else sets[spell.followed_by].limits[bound]
        if sets[spell.limit_set].limits[bound] != after:
            early = min(tuning.SWITCH_SHARE * longest, spell.seconds / 2)
            until = min(until, spells.since + spell.seconds - early - tuning.SWITCH_STEPS * step)
    return until
