"""XTCE's comparisons, and its sizes that depend on other fields."""

import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from streams.wire.packets.elements import (
    NotUnderstoodError,
    Packet,
    Test,
    child_of,
    expect,
    flag_at,
    number_at,
    number_of,
)

_OPERATORS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le}
_OPERATORS |= {">": operator.gt, ">=": operator.ge}
_JOINS = {"ComparisonList": all, "ANDedConditions": all, "ORedConditions": any}
_JOINS |= {"BooleanExpression": all}
_REFERENCE = "parameterRef instance useCalibratedValue"


class Referent(NamedTuple):
    """A parameter that is referred to."""

    name: str
    labels: dict[str, Any]  # of its states, the value that each gives
    is_text: bool


Lookup = Callable[[str], Referent]


def test_of(conditions: Iterable[Element], lookup: Lookup) -> Test:
    """All of them. A test raises `KeyError` for a packet that lacks one of its fields."""
    tests = [_test(each, lookup) for each in conditions]
    return tests[0] if len(tests) == 1 else lambda packet: all(test(packet) for test in tests)


def _test(element: Element, lookup: Lookup) -> Test:
    if join := _JOINS.get(element.tag):
        tests = [_test(child, lookup) for child in element]
        return lambda packet: join(test(packet) for test in tests)
    if element.tag == "Comparison":
        expect(element, f"{_REFERENCE} comparisonOperator value")
        sign = element.get("comparisonOperator", "==")
        return _compared(element, sign, element.get("value", ""), lookup)
    if element.tag != "Condition":
        raise NotUnderstoodError(element.tag)
    expect(element, "ParameterInstanceRef ComparisonOperator Value")
    sign, first = (
        element.findtext("ComparisonOperator", "").strip(),
        child_of(element, "ParameterInstanceRef"),
    )
    if len(both := element.findall("ParameterInstanceRef")) == 1:
        return _compared(first, sign, child_of(element, "Value").text or "", lookup)
    holds, left, right = _operator(sign), *(_value_of(each, lookup) for each in both[:2])
    return lambda packet: holds(left(packet), right(packet))


def _operator(sign: str) -> Callable[[Any, Any], bool]:
    if sign not in _OPERATORS:
        raise NotUnderstoodError(f"the operator {sign!r}")
    return _OPERATORS[sign]


def _compared(reference: Element, sign: str, text: str, lookup: Lookup) -> Test:
    """A state may be given by its label or by its number."""
    holds, is_calibrated = _operator(sign), flag_at(reference, "useCalibratedValue", True)
    referent = lookup(reference.get("parameterRef", ""))
    if text in referent.labels and is_calibrated:
        wanted = referent.labels[text]
    else:
        wanted = text if referent.is_text else number_of(text, "a comparison with a value")
        is_calibrated &= not referent.labels
    value = _value_of(reference, lookup, is_calibrated)
    return lambda packet: holds(value(packet), wanted)


def _value_of(
    reference: Element, lookup: Lookup, is_calibrated: bool | None = None
) -> Callable[[Packet], Any]:
    if number_at(reference, "instance", "0"):
        raise NotUnderstoodError("a reference to an earlier instance")
    if is_calibrated is None:
        is_calibrated = flag_at(reference, "useCalibratedValue", True)
    name = lookup(reference.get("parameterRef", "")).name
    return (lambda p: p.values[name]) if is_calibrated else lambda packet: packet.raw[name]


def size_in(holder: Element, lookup: Lookup) -> int | Callable[[Packet], int]:
    """Of an element that holds a FixedValue, a DynamicValue or a DiscreteLookupList."""
    if (fixed := holder.find("FixedValue")) is not None:
        return int(number_of(fixed.text, "a FixedValue"))
    if (dynamic := holder.find("DynamicValue")) is not None:
        expect(dynamic, "ParameterInstanceRef LinearAdjustment")
        value = _value_of(child_of(dynamic, "ParameterInstanceRef"), lookup)
        line = next(dynamic.iterfind("LinearAdjustment"), Element("none"))
        slope, intercept = number_at(line, "slope", "1"), number_at(line, "intercept", "0")
        return lambda packet: int(slope * value(packet) + intercept)
    listed = child_of(holder, "DiscreteLookupList")
    expect(listed, "DiscreteLookup defaultValue")
    sizes = [(test_of(each, lookup), int(number_at(each, "value"))) for each in listed]
    default = int(number_at(listed, "defaultValue", "-1"))
    return lambda packet: next((size for test, size in sizes if test(packet)), default)
