"""Parses a formula into a tree of known operations. Nothing in it is ever run as code."""

import ast
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from math import inf, isfinite
from typing import Any, NamedTuple

from monitor.mission.limits import Condition, ModeValue, When

LONGEST = 4000  # characters
DEEPEST = 50  # operations within one another

_OPERATORS = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.And: "and",
    ast.Or: "or",
    ast.Not: "not",
    ast.USub: "negative",
    ast.UAdd: "+",
}
_OF_ONE = ("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan")
_FORMS = {name: f"{name}(x)" for name in _OF_ONE} | {
    "max": "max(a, b, ...)",
    "min": "min(a, b, ...)",
    "bit": "bit(word, 3), with a bit from 0 to 63",
    "interp": "interp(raw, [0, 255], [-40, 85]), with as many values as points, which must rise",
    "poly": "poly(raw, [c0, c1, c2]), for c0 + c1 * raw + c2 * raw ** 2",
}
_TESTS = {"above": ">", "at_least": ">=", "below": "<", "at_most": "<="}
_QUOTED = re.compile(r"""`([^`]+)`|"[^"]*"|'[^']*'""")


class Node(NamedTuple):
    """An operation on its `parts`. `given` is what is fixed: a number, a name, a state, a curve."""

    operation: str
    parts: tuple["Node", ...] = ()
    given: Any = None

    def names(self, within: str | None = None) -> tuple[str, ...]:
        """The channels that it reads, in order; or only those `within` such an operation."""
        return tuple(dict.fromkeys(self._names(within)))

    def _names(self, within: str | None) -> Iterator[str]:
        if self.operation == "channel" and within is None:
            yield self.given
        for part in self.parts:
            yield from part._names(None if self.operation == within else within)


def channel(name: str) -> Node:
    return Node("channel", given=name)


def number(value: float) -> Node:
    return Node("number", given=value)


def weighted_sum(weights: Mapping[str, float]) -> Node:
    return Node("+", tuple(Node("*", (number(w), channel(name))) for name, w in weights.items()))


def all_of(when: When) -> Node:
    """The tests of a `when` table, as one that is 1 where they hold."""

    def one_of(name: str, states: ModeValue | list[ModeValue]) -> Node:
        each = states if isinstance(states, list) else [states]
        return Node("or", tuple(Node("is", (channel(name),), state) for state in each))

    tests = []
    for name, wanted in when.items():
        if not isinstance(wanted, Condition):
            tests.append(one_of(name, wanted))
            continue
        if wanted.other_than not in (None, []):
            tests.append(Node("not", (one_of(name, wanted.other_than),)))
        for key, operation in _TESTS.items():
            if (bound := getattr(wanted, key)) is not None:
                tests.append(Node(operation, (channel(name), number(bound))))
    return Node("and", (*tests, number(1.0)))


@lru_cache(maxsize=4096)
def parse_formula(text: str) -> Node:
    """Raises `ValueError`.

    >>> parse_formula("max(eps.volts, `bus 2`) * 2").names()
    ('eps.volts', 'bus 2')
    """
    if len(text) > LONGEST:
        raise ValueError(f"it is over {LONGEST:,} characters long; split it into several channels")
    node = _Parser(text).whole()
    if not node.names():
        raise ValueError("it names no channel, so it would never get a sample")
    return node


class _Parser:
    """Python's grammar gives the syntax tree, of which only arithmetic is taken."""

    def __init__(self, text: str) -> None:
        self._quoted: dict[str, str] = {}  # by the identifier that stands in for each name
        self._text = _QUOTED.sub(self._stand_in, re.sub(r"[\r\n\t]", " ", text)).strip()
        self._bytes = self._text.encode(errors="replace")

    def whole(self) -> Node:
        if "#" in _QUOTED.sub("", self._text):
            raise ValueError("it holds a #; put such a name in backquotes, as `wheel#1`")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self._text, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            cause = getattr(error, "msg", "it is nested too deeply")
            raise ValueError(
                f"it cannot be read ({cause}); a name with spaces or signs goes in backquotes"
            ) from None
        return self._node(tree, 0)

    def _stand_in(self, match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        self._quoted[identifier := f"__{len(self._quoted)}__"] = match[1]
        return f" {identifier} "

    def _source(self, tree: ast.expr) -> str:
        return self._bytes[tree.col_offset : tree.end_col_offset].decode()

    def _refusal(self, tree: ast.expr, remedy: str) -> ValueError:
        text = re.sub(r"__\d+__", lambda m: f"`{self._quoted.get(m[0], m[0])}`", self._source(tree))
        return ValueError(f"{text[:60]!r} is not allowed; {remedy}")

    def _node(self, tree: ast.expr, depth: int) -> Node:
        if depth > DEEPEST:
            raise ValueError(f"it nests over {DEEPEST} operations; split it into several channels")

        def of(operation: str, *trees: ast.expr) -> Node:
            return Node(operation, tuple(self._node(each, depth + 1) for each in trees))

        match tree:
            case ast.Constant():
                return number(self._number(tree))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return channel(self._name(tree))
            case ast.BinOp(op=ast.BitXor()):
                raise self._refusal(tree, "write a power as x ** 2")
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return of(_OPERATORS[type(op)], *_operands(tree))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return of(_OPERATORS[type(op)], operand)
            case ast.BoolOp(op, values):
                return of(_OPERATORS[type(op)], *values)
            case ast.IfExp(test, body, otherwise):
                return of("if", test, body, otherwise)
            case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
                pairs = zip(
                    (_OPERATORS[type(op)] for op in ops), [left, *others], others, strict=False
                )
                return Node("and", tuple(self._state_test(*each) or of(*each) for each in pairs))
            case ast.Call(ast.Name(name), arguments, []) if name in _FORMS:
                with suppress(LookupError):
                    count, given = _fixed_arguments(name, arguments)
                    return of(name, *arguments[:count])._replace(given=given)
                raise self._refusal(tree, f"write it as {_FORMS[name]}")
        raise self._refusal(tree, f"use arithmetic, comparisons and {', '.join(sorted(_FORMS))}")

    def _number(self, tree: ast.expr) -> float:
        try:
            return _constant(tree)
        except LookupError:
            remedy = 'use a finite number, a name in backquotes, or a state as in mode == "SAFE"'
            raise self._refusal(tree, remedy) from None

    def _name(self, tree: ast.expr) -> str:
        """As it is written: Python would normalise its letters."""
        text = self._source(tree)
        if text in self._quoted:
            return self._quoted[text]
        if not re.fullmatch(r"(?!__)\w+(\.(?!__)\w+|\[\d+\])*", text):
            raise self._refusal(tree, "if it is a channel's name, put it in backquotes")
        return text

    def _state_test(self, operation: str, *sides: ast.expr) -> Node | None:
        for named, stated in sides, sides[::-1]:
            state = stated.value if isinstance(stated, ast.Constant) else None
            if isinstance(stated, ast.Name) and stated.id in ("true", "false"):
                state = stated.id
            if isinstance(state, str | bool) and operation in ("==", "!="):
                test = Node("is", (channel(self._name(named)),), state)
                return test if operation == "==" else Node("not", (test,))
        return None


def _operands(tree: ast.BinOp) -> list[ast.expr]:
    """Of a + b + c at once, so that a long sum does not count as deep."""
    operands, kind = [tree.right], type(tree.op)
    while isinstance(tree.left, ast.BinOp) and type(tree.left.op) is kind:
        tree = tree.left
        operands.append(tree.right)
    return [tree.left, *reversed(operands)]


def _constant(tree: ast.expr) -> float:
    """Raises `LookupError` for anything but a finite number."""
    match tree:
        case ast.UnaryOp(ast.USub(), ast.Constant() as operand):
            return -_constant(operand)
        case ast.Constant(int() | float() as value) if abs(value) < 1e308 and isfinite(value):
            return float(value)
    raise LookupError


def _fixed_arguments(name: str, arguments: list[ast.expr]) -> tuple[int, Any]:
    """How many arguments are formulas, and the rest. Raises `LookupError` if they do not fit."""
    match name, arguments:
        case "max" | "min", [_, _, *_]:
            return len(arguments), None
        case _, [_] if name in _OF_ONE:
            return 1, None
        case "bit", [_, place] if _constant(place) in range(64):
            return 1, int(_constant(place))
        case "poly", [_, ast.List([_, *_] as coefficients)]:
            return 1, tuple(map(_constant, coefficients))
        case "interp", [_, ast.List([_, _, *_] as points), ast.List(values)]:
            curve = tuple(map(_constant, points)), tuple(map(_constant, values))
            if len(points) == len(values) and all(a < b for a, b in pairwise((-inf, *curve[0]))):
                return 1, curve
    raise LookupError
