"""Turns XTCE's ranges, on a value or on its change, into a mission's bounds.

The standard can be read two ways where a value equals a bound. We follow Yamcs: inclusive and
exclusive describe the range that the numbers enclose, so maxInclusive="5" alarms above 5.
"""

import math
from collections.abc import Callable
from xml.etree.ElementTree import Element

from streams.archive.limits.model import Span, UnsupportedError, count_in, number_in

Bound = tuple[float, bool]  # its value, and whether that value is still good
Say = Callable[[str], None]

# XTCE has five levels and a mission two. Each of ours takes the first of these that is still free.
_LEVELS = {
    "critical": ("CriticalRange", "DistressRange", "SevereRange"),
    "warning": ("WarningRange", "WatchRange", "DistressRange"),
}


def static_bounds(ranges: Element, say: Say) -> dict[str, Bound]:
    return _bounds(_sides(ranges, say), say)


def change_bounds(ranges: Element, say: Say) -> tuple[Span, dict[str, Bound]]:
    """XTCE puts a maximum on the size of a change. A negative bound shows that signs are meant."""
    if ranges.get("changeBasis", "absoluteChange") != "absoluteChange":
        raise UnsupportedError("ChangeAlarmRanges in per cent")
    if ranges.get("changeType", "changePerSecond") == "changePerSample":
        span = Span(samples=count_in(ranges.get("spanOfInterestInSamples", "1"), "the span"))
    else:
        span = Span(seconds=number_in(ranges.get("spanOfInterestInSeconds", "0"), "the span"))
    if not 0 <= span.seconds < 1e9:
        raise UnsupportedError(f"ChangeAlarmRanges over {span.seconds:g} seconds")
    sides = _sides(ranges, say)
    if not any(value < 0 for side in sides.values() for value, _ in side.values()):
        for tag, (value, is_good) in sides["low"].items():
            if value or not is_good:
                say(f"not imported: the alarm of {tag} on a change as slow as {value:g}")
        sides["low"] = {tag: (-value, is_good) for tag, (value, is_good) in sides["high"].items()}
    return span, _bounds(sides, say)


def _sides(ranges: Element, say: Say) -> dict[str, dict[str, Bound]]:
    """The low and the high bound of each level."""
    form = ranges.get("rangeForm", "outside")
    if form not in ("outside", "inside"):
        raise UnsupportedError(f"rangeForm is {form!r}")
    sides: dict[str, dict[str, Bound]] = {"low": {}, "high": {}}
    for level in ranges:
        low, high = _bound(level, "min"), _bound(level, "max")
        if form == "inside":
            if low and high:
                say(
                    f'not imported: {level.tag} with rangeForm="inside", which alarms between '
                    f"{low[0]:g} and {high[0]:g}"
                )
                continue
            # The numbers enclose the alarm here, so all above a minimum is too high.
            high, low = (bound and (bound[0], not bound[1]) for bound in (low, high))
        for side, bound in (("low", low), ("high", high)):
            if bound:
                sides[side][level.tag] = bound
    return sides


def _bound(level: Element, end: str) -> Bound | None:
    for kind in ("Inclusive", "Exclusive"):
        if (text := level.get(end + kind)) is not None:
            number = number_in(text, f"{end}{kind} of {level.tag}")
            return (number, kind == "Inclusive") if math.isfinite(number) else None
    return None


def _bounds(sides: dict[str, dict[str, Bound]], say: Say) -> dict[str, Bound]:
    return _two_levels("low", sides["low"], say) | _two_levels("high", sides["high"], say)


def _two_levels(side: str, free: dict[str, Bound], say: Say) -> dict[str, Bound]:
    bounds, outwards = dict[str, Bound](), 1 if side == "high" else -1
    for level, tags in _LEVELS.items():
        if tag := next((tag for tag in tags if tag in free), None):
            bound = free.pop(tag)
            if any(outwards * (bound[0] - worse[0]) > 0 for worse in bounds.values()):
                say(f"not imported: the {side} bound of {tag}, which lies beyond the critical one")
                continue
            bounds[f"{level}_{side}"] = bound
            if tag != tags[0]:
                say(f"{tag} is imported as {level}")
    for tag, (value, _) in free.items():
        say(f"not imported: the {side} bound of {tag}, {value:g}; a mission has only two levels")
    return bounds
