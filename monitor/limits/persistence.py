"""How many samples an alarm waits for, where that is given as a time or a count within a time."""

from monitor.core.kernels import kernel
from monitor.intake.schema import CHECK, Item
from monitor.limits.schema import Excursions, LimitState, Ranges, Rules
from monitor.mission.limits import MOST_COUNTED

SLACK = 1e-6  # seconds; Unix times are rounded to less


@kernel
def excursions_of(limits: LimitState, rules: Rules, place: int, item: Item) -> Excursions:
    """`place` is a bound, or counts on through the levels of states."""
    own = rules.persistence[limits.persistence]
    found: Excursions = own.live[place] if item.task == CHECK else own.playback[place]
    return found


@kernel
def _has_enough_within(excursions: Excursions, ranges: Ranges, time: float) -> bool:
    if not ranges.within or excursions.count < ranges.violations:
        return False
    earliest = excursions.times[(excursions.count - ranges.violations) % MOST_COUNTED]
    return bool(abs(time - earliest) <= ranges.within + SLACK)  # a dump may come newest first


@kernel
def is_held(excursions: Excursions, ranges: Ranges, time: float) -> bool:
    """An alarm by a count stays for that time after the count was last met, lest it chatter."""
    return bool(not ranges.conformance and abs(time - excursions.met) < ranges.within)


@kernel
def samples_needed(
    limits: LimitState, excursions: Excursions, ranges: Ranges, run: int, time: float
) -> int:
    """The length at which the present run alarms. `run` is its length with this sample."""
    if not limits.persistence:
        return ranges.violations
    if run == 1 or not excursions.count:
        excursions.began, excursions.needed = time, 0
    excursions.times[excursions.count % MOST_COUNTED] = time
    excursions.count += 1
    has_lasted = abs(time - excursions.began) >= ranges.lasts - SLACK
    is_due = has_lasted and run >= ranges.violations and not ranges.within
    if _has_enough_within(excursions, ranges, time):
        is_due, excursions.met = True, time
    if is_due and not excursions.needed:
        excursions.needed = run
    return excursions.needed or run + 1
