"""Reads the alarms of XTCE 1.1 to 1.3: on values, on their change and on states."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

from monitor.mission import Limits
from streams.archive.limits.model import (
    Database,
    Level,
    ModeLimits,
    Parameter,
    UnsupportedError,
    as_exported,
    count_in,
    limits_of,
)
from streams.archive.limits.xtce_context import Alternatives, alternatives, states_of
from streams.archive.limits.xtce_ranges import Bound, Say, change_bounds, static_bounds
from streams.wire.xtce_tree import ELEMENTS, Definition, Tree, inherited

_KNOWN = (
    "StaticAlarmRanges",
    "ChangeAlarmRanges",
    "EnumerationAlarmList",
    "ContextMatch",
    "AncillaryDataSet",
)
_STATE_LEVELS: dict[str, Level | None] = {
    "normal": None,
    "watch": "warning",
    "warning": "warning",
    "distress": "critical",
    "critical": "critical",
    "severe": "critical",
}


def read_xtce(roots: Iterable[Element], database: Database) -> None:
    tree = Tree(roots)
    for path, definition in tree.parameters.items():
        element, types = definition.element, tree.types_of(definition)
        described = (each.element.get("shortDescription") for each in (definition, *types))
        units = [each.element for each in inherited(types, "UnitSet/Unit")]
        parameter = database.parameters[path] = Parameter(
            path,
            tuple(alias.get("alias", "") for alias in element.findall("AliasSet/Alias")),
            " ".join(_unit(u) for u in units if u.get("form", "calibrated") == "calibrated"),
            next(filter(None, described), ""),
        )
        if not types:
            database.leave_out(path, f"its type {element.get('parameterTypeRef')} is not defined")
        _add_alarms(parameter, types, tree, database)


def _unit(element: Element) -> str:
    text, power = (element.text or "").strip(), element.get("power", "1").removesuffix(".0")
    return text if power == "1" else f"{text}^{power}"


def _add_alarms(
    parameter: Parameter, types: list[Definition], tree: Tree, database: Database
) -> None:
    defaults = inherited(types, "DefaultAlarm")[:1]
    contexts = inherited(types, "ContextAlarmList/ContextAlarm")
    is_array = ELEMENTS in parameter.path or any(
        t.element.tag == "ArrayParameterType" for t in types
    )
    if (defaults or contexts) and is_array:
        database.leave_out(parameter.path, "the alarms on the elements of an array")
        return
    change = Parameter(parameter.path)
    for number, alarm in enumerate([*defaults, *contexts], 1 - len(defaults)):
        place = f"{parameter.path}, context alarm {number}" if number else parameter.path
        remarks: list[str] = []
        try:
            contexts_met = _contexts(alarm, tree) if number else None
            limits, change_limits = _limits(alarm.element, parameter, change, remarks.append)
            for holder, held in ((parameter, limits), (change, change_limits)):
                if contexts_met is None:
                    holder.limits = held
                else:
                    name = alarm.element.get("name", "")
                    holder.modes += [ModeLimits(name, when, held) for when in contexts_met]
            if not number:
                _add_states(parameter, alarm.element, states_of(types), remarks.append)
            elif parameter.states or alarm.element.find("EnumerationAlarmList") is not None:
                remarks.append(
                    "not imported: its alarms on states; the default's hold in every mode"
                )
        except UnsupportedError as error:
            remarks.append(f"not imported: {error}")
        database.remarks += [f"{place}: {remark}" for remark in dict.fromkeys(remarks)]
    if not change.has_limits:
        parameter.change = None


def _contexts(alarm: Definition, tree: Tree) -> Alternatives:
    match = alarm.element.find("ContextMatch")
    if match is None:
        raise UnsupportedError("it has no ContextMatch")
    return alternatives(match, alarm.system, tree)


def _is_disabled(alarm: Element) -> bool:
    return alarm.get("disabled") in ("true", "1")


def _limits(
    alarm: Element, parameter: Parameter, change: Parameter, say: Say
) -> tuple[Limits, Limits]:
    """The limits on the value, and those on its change."""
    if _is_disabled(alarm):
        say("not imported: the alarm is disabled")
        return Limits(), Limits()
    for child in alarm:
        if child.tag not in _KNOWN:
            say(f"not imported: {child.tag}")
    bounds: dict[str, Bound] = {}
    for ranges in alarm.findall("StaticAlarmRanges"):
        bounds |= static_bounds(ranges, say)
    stated = alarm.get("minConformance")
    violations = count_in(alarm.get("minViolations", "1"), "minViolations")
    counts = violations, count_in(stated, "minConformance") if stated else None
    on_change = Limits()
    for ranges in alarm.findall("ChangeAlarmRanges"):
        try:
            span, found = change_bounds(ranges, say)
            if parameter.change and parameter.change[0] != span:
                raise UnsupportedError("ChangeAlarmRanges over another span than the first one's")
            if not found:
                raise UnsupportedError("ChangeAlarmRanges, which has no usable bound")
            on_change, parameter.change = limits_of(found, *counts), (span, change)
        except UnsupportedError as error:
            say(f"not imported: {error}")
    return limits_of(bounds, *counts), on_change


def _add_states(parameter: Parameter, alarm: Element, states: dict[str, float], say: Say) -> None:
    if _is_disabled(alarm):
        return
    levels = dict.fromkeys(states, alarm.get("defaultAlarmLevel", "normal"))
    spelt = {
        key: label
        for label, number in states.items()
        for key in (number, as_exported(label.casefold()))
    }
    for each in reversed(alarm.findall("EnumerationAlarmList/EnumerationAlarm")):  # the first wins
        text = each.get("enumerationLabel") or each.get("enumerationValue", "")  # as in XTCE 1.1
        if label := spelt.get(as_exported(text.casefold())):
            levels[label] = each.get("alarmLevel", "")
        else:
            say(f"not imported: the alarm on {text!r}, which is none of its states")
    for label, level in levels.items():
        if level.lower() not in _STATE_LEVELS:
            say(f"not imported: the alarm on {label!r}, whose level is {level!r}")
        elif ours := _STATE_LEVELS[level.lower()]:
            parameter.alarm_on((as_exported(label), states[label]), ours)
            if ours != level.lower():
                say(f"the level {level} is imported as {ours}")
