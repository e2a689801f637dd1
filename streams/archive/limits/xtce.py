"""Reads the alarm ranges of XTCE 1.1 to 1.3.

The standard can be read two ways where a value equals a bound. We follow Yamcs: inclusive and
exclusive describe the range that the numbers enclose, so maxInclusive="5" alarms above 5.
"""

import math
from collections.abc import Callable, Iterable
from xml.etree.ElementTree import Element

from monitor.mission import Limits
from streams.archive.limits.model import (
    Database,
    ModeLimits,
    Parameter,
    UnsupportedError,
    count_in,
    limits_of,
    number_in,
)
from streams.archive.limits.xtce_context import alternatives
from streams.archive.limits.xtce_tree import Definition, Tree, inherited

Bound = tuple[float, bool]  # its value, and whether that value is still good
Say = Callable[[str], None]

# XTCE has five levels and a mission two. Each of ours takes the first of these that is still free.
_LEVELS = {
    "critical": ("CriticalRange", "DistressRange", "SevereRange"),
    "warning": ("WarningRange", "WatchRange", "DistressRange"),
}
_NOT_ALARMS = ("StaticAlarmRanges", "ContextMatch", "AncillaryDataSet")


def read_xtce(roots: Iterable[Element], database: Database) -> None:
    tree = Tree(roots)
    for path, definition in tree.parameters.items():
        element, types = definition.element, tree.types_of(definition)
        described = (each.element.get("shortDescription") for each in (definition, *types))
        parameter = database.parameters[path] = Parameter(
            path,
            tuple(alias.get("alias", "") for alias in element.findall("AliasSet/Alias")),
            " ".join(
                _unit(each.element)
                for each in inherited(types, "UnitSet/Unit")
                if _is_calibrated(each)
            ),
            next(filter(None, described), ""),
        )
        if not types:
            database.leave_out(path, f"its type {element.get('parameterTypeRef')} is not defined")
        _add_alarms(parameter, types, tree, database)


def _is_calibrated(unit: Definition) -> bool:
    return unit.element.get("form", "calibrated") == "calibrated"


def _unit(element: Element) -> str:
    text, power = (element.text or "").strip(), element.get("power", "1").removesuffix(".0")
    return text if power == "1" else f"{text}^{power}"


def _add_alarms(
    parameter: Parameter, types: list[Definition], tree: Tree, database: Database
) -> None:
    defaults = inherited(types, "DefaultAlarm")[:1]
    contexts = inherited(types, "ContextAlarmList/ContextAlarm")
    if (defaults or contexts) and types[0].element.tag == "ArrayParameterType":
        database.leave_out(parameter.path, "the alarms on the elements of an array")
        return
    for number, alarm in enumerate([*defaults, *contexts], 1 - len(defaults)):
        place = f"{parameter.path}, context alarm {number}" if number else parameter.path
        remarks: list[str] = []
        try:
            limits = _limits(alarm.element, remarks.append)
            if number:
                match = alarm.element.find("ContextMatch")
                if match is None:
                    raise UnsupportedError("it has no ContextMatch")
                name, found = alarm.element.get("name", ""), alternatives(match, alarm.system, tree)
                parameter.modes += [ModeLimits(name, when, limits) for when in found]
            else:
                parameter.limits = limits
        except UnsupportedError as error:
            remarks.append(f"not imported: {error}")
        database.remarks += [f"{place}: {remark}" for remark in dict.fromkeys(remarks)]


def _limits(alarm: Element, say: Say) -> Limits:
    if alarm.get("disabled") in ("true", "1"):
        say("not imported: the alarm is disabled")
        return Limits()
    for child in alarm:
        if child.tag not in _NOT_ALARMS:
            say(f"not imported: {child.tag}")
    bounds: dict[str, Bound] = {}
    for ranges in alarm.findall("StaticAlarmRanges"):
        for side, by_level in _sides(ranges, say).items():
            bounds |= _two_levels(side, by_level, say)
    stated = alarm.get("minConformance")
    return limits_of(
        bounds,
        count_in(alarm.get("minViolations", "1"), "minViolations"),
        count_in(stated, "minConformance") if stated else None,
    )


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
