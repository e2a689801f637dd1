"""Works out a formula over columns of samples. What cannot be known is NaN."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.core.arrays import Floats
from monitor.core.inputs import NOT_VALID
from monitor.core.wholes import LEAST_WIDE, digits_if_wide
from monitor.mission.formula import Node
from monitor.mission.limits import ModeValue, as_numeral

Texts = NDArray[np.object_]


class Column(NamedTuple):
    """A channel's samples. `texts` has states and the digits of wide numbers, and else ""."""

    values: Floats
    texts: Texts | None = None


def _compared(compare: Callable[..., Any]) -> Callable[[Floats, Floats], Floats]:
    return lambda left, right: np.where(np.isnan(left + right), np.nan, compare(left, right))


def _decided_by(truth: bool) -> Callable[[Floats, Floats], Floats]:
    """`and` or `or`: one side can settle it, even if the other is not known."""

    def combine(left: Floats, right: Floats) -> Floats:
        is_settled = (_truth(left) == truth) | (_truth(right) == truth)
        return np.where(is_settled, truth, np.where(np.isnan(left + right), np.nan, not truth))

    return combine


def _truth(values: Floats) -> Floats:
    return np.abs(np.sign(values))


# Each is folded over its operands, from the left.
_BINARY: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": lambda base, power: np.where(np.isnan(base + power), np.nan, np.power(base, power)),
    "max": np.maximum,
    "min": np.minimum,
    "<": _compared(np.less),
    "<=": _compared(np.less_equal),
    ">": _compared(np.greater),
    ">=": _compared(np.greater_equal),
    "==": _compared(np.equal),
    "!=": _compared(np.not_equal),
    "and": _decided_by(False),
    "or": _decided_by(True),
}
_OTHERS: dict[str, Any] = {
    "not": lambda values: 1 - _truth(values),
    "if": lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no)),
} | {
    name: getattr(np, name)
    for name in ("negative", "abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
}


def evaluate(node: Node, columns: Mapping[str, Column]) -> Floats:
    """The columns are equally long.

    >>> from monitor.mission.formula import parse_formula
    >>> evaluate(parse_formula("6 / a"), {"a": Column(np.array([2.0, 0.0]))})
    array([ 3., nan])
    """
    with np.errstate(all="ignore"):
        return np.asarray(_evaluate(node, columns))


def _evaluate(node: Node, columns: Mapping[str, Column]) -> Any:
    operation, parts, given = node
    if operation == "number":
        return given
    operands = (_evaluate(part, columns) for part in parts)
    if operation == "channel":
        result = columns[given].values
    elif operation in _BINARY:
        result = reduce(_BINARY[operation], operands)
    elif operation == "is":
        result = _is_state(columns[parts[0].given], given)
    elif operation == "bit":
        is_named = parts[0].operation == "channel"
        result = _bit(columns[parts[0].given] if is_named else Column(next(operands)), given)
    elif operation == "interp":
        result = _along(next(operands), *map(np.array, given))
    elif operation == "poly":
        result = np.polynomial.polynomial.polyval(next(operands), given)
    else:
        result = _OTHERS[operation](*operands)
    return np.where(np.isinf(result), np.nan, result)


def _is_state(column: Column, state: ModeValue) -> Floats:
    plain, number = as_numeral(state), math.nan
    with suppress(ValueError):
        number = float(plain)
    result = np.where(np.isnan(column.values), np.nan, column.values == number)
    if column.texts is not None:
        for text in set(column.texts).difference(["", NOT_VALID]):
            result[column.texts == text] = as_numeral(text) == plain
    return result


def _bit(column: Column, place: int) -> Floats:
    """In two's complement. A float too wide to be exact has no bits, unless its digits came."""
    values = np.asarray(column.values)
    is_exact = (values == np.floor(values)) & (np.abs(values) < LEAST_WIDE)
    result = np.where(is_exact, np.floor(values / 2.0**place) % 2, np.nan)
    if column.texts is not None:
        for digits in filter(digits_if_wide, set(column.texts)):
            result[column.texts == digits] = int(digits) >> place & 1
    return result


def _along(raw: Floats, points: Floats, values: Floats) -> Floats:
    """Beyond its ends the curve goes straight on, so that a value out of range can still alarm."""
    slopes = np.diff(values) / np.diff(points)
    below, above = np.minimum(raw - points[0], 0), np.maximum(raw - points[-1], 0)
    return np.asarray(np.interp(raw, points, values) + below * slopes[0] + above * slopes[-1])
