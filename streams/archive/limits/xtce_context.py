"""Turns the ContextMatch of an XTCE alarm into comparisons on mode channels."""

import itertools
from typing import cast
from xml.etree.ElementTree import Element

from streams.archive.limits.model import (
    ORDERINGS,
    Comparison,
    Operator,
    UnsupportedError,
    as_exported,
    number_in,
)
from streams.wire.xtce_tree import Definition, Tree, inherited

Alternatives = list[tuple[Comparison, ...]]  # any of these, each of which needs all its parts

_ALL_OF = ("ContextMatch", "ComparisonList", "BooleanExpression", "ANDedConditions")
_MOST_ALTERNATIVES = 64
_DEEPEST = 32


def alternatives(element: Element, system: str, tree: Tree, depth: int = 0) -> Alternatives:
    if element.tag in ("Comparison", "Condition"):
        return [(_comparison(element, system, tree),)]
    if element.tag not in (*_ALL_OF, "ORedConditions") or not len(element) or depth > _DEEPEST:
        raise UnsupportedError(f"its context is a {element.tag}")
    found: Alternatives = [()] if element.tag in _ALL_OF else []
    for child in element:
        part = alternatives(child, system, tree, depth + 1)
        if element.tag in _ALL_OF:
            found = [earlier + later for earlier, later in itertools.product(found, part)]
        else:
            found += part
        if len(found) > _MOST_ALTERNATIVES:
            raise UnsupportedError(f"its context has over {_MOST_ALTERNATIVES} alternatives")
    return found


def _comparison(element: Element, system: str, tree: Tree) -> Comparison:
    if element.tag == "Comparison":
        holder, test, value = element, element.get("comparisonOperator", "=="), element.get("value")
    else:
        holder = next(element.iter("ParameterInstanceRef"), element)
        test, value = element.findtext("ComparisonOperator", "").strip(), element.findtext("Value")
    reference = holder.get("parameterRef", "")
    if value is None or test not in ("==", "!=", *ORDERINGS):
        raise UnsupportedError(f"its context does not compare {reference} with a constant")
    if holder.get("instance", "0") != "0":
        raise UnsupportedError(f"its context looks at an earlier value of {reference}")
    path = tree.parameter_path(reference, system)
    types = tree.types_of(tree.parameters[path]) if path else []
    is_raw = holder.get("useCalibratedValue", "true") in ("false", "0")
    if is_raw and (
        inherited(types, ".//DefaultCalibrator") or inherited(types, ".//ContextCalibrator")
    ):
        raise UnsupportedError(f"its context looks at the raw value of {reference}")
    return _on_values(path or reference, cast(Operator, test), value.strip(), states_of(types))


def _on_values(path: str, test: Operator, text: str, states: dict[str, float]) -> Comparison:
    """Exports give a state by name or by number, so a comparison on one lists both."""
    folded = {label.casefold(): number for label, number in states.items()}
    value = folded.get(text.casefold(), as_exported(text))
    if test in ORDERINGS:
        bound = value if isinstance(value, float) else number_in(text, "its context's value")
        if not states:
            return Comparison(path, test, (bound,))
        test, numbers = "==", [n for n in states.values() if ORDERINGS[test](n, bound)]
    elif isinstance(value, str):
        return Comparison(path, test, (value,))
    else:
        numbers = [value]
    labels = [as_exported(label) for label, number in states.items() if number in numbers]
    return Comparison(path, test, tuple(dict.fromkeys([*labels, *numbers])))


def states_of(types: list[Definition]) -> dict[str, float]:
    if types and types[0].element.tag == "BooleanParameterType":
        kind = types[0].element
        return {kind.get("zeroStringValue", "False"): 0.0, kind.get("oneStringValue", "True"): 1.0}
    return {
        each.element.get("label", ""): number_in(each.element.get("value", ""), "a state's value")
        for each in inherited(types, "EnumerationList/Enumeration")
    }
