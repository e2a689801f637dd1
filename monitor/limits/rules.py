"""Turns a mission's limits into the tables that kernels read."""

import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch
from monitor.core.outputs import BOUND_KEYS
from monitor.core.structs import dtype_of, table
from monitor.core.wholes import digits_if_wide
from monitor.limits.schema import STATE_LEVELS, ListedState, ModeHistory, ModeTest, Ranges, Rules
from monitor.mission import Channel, Condition, Limits, LimitSet, Mission
from monitor.mission.limits import ModeValue, States, as_numeral, plain_state, spelt

_Range = tuple[bool, float, float]  # is text, low, high
_Clause = tuple[list[_Range], bool]  # any of these ranges; negated


def text_code(text: str) -> float:
    """A number that stands for a text state, whatever its letter case."""
    plain = plain_state(text).encode(errors="replace")
    return float(int.from_bytes(hashlib.blake2b(plain, digest_size=6).digest()))


def with_codes(values: Floats, texts: dict[int, str]) -> Floats:
    """A copy with each text's code in its row."""
    values, codes = values.copy(), {text: text_code(text) for text in set(texts.values())}
    values[list(texts)] = [codes[text] for text in texts.values()]
    return values


class MissionRules:
    """The rules of every channel in a mission, and where to find each channel's."""

    def __init__(self, mission: Mission) -> None:
        self.modes = {name: index for index, name in enumerate(sorted(mission.mode_channels))}
        self._ranges: list[tuple[Any, ...]] = []
        self._tests: list[tuple[Any, ...]] = []
        self._states: list[tuple[bool, float, int]] = []
        self.state_names: list[str] = []  # as the mission spells each of the rules' states
        self._state_spans: dict[States | None, tuple[int, int]] = {None: (0, 0)}
        self._default_span = self._add_channel(mission.defaults)
        self._spans = {name: self._add_channel(c) for name, c in mission.channels.items()}
        self.rules = Rules(
            np.array(self._ranges, dtype_of(Ranges)),
            np.array(self._tests, dtype_of(ModeTest)),
            table(ModeHistory, len(self.modes)),
            np.array(self._states, dtype_of(ListedState)),
        )

    def span_of(self, name: str) -> tuple[int, int]:
        return self._spans.get(name, self._default_span)

    def states_of(self, channel: Channel) -> tuple[int, int]:
        return self._state_spans[channel.states]

    def texts_in(self, batch: Batch, settings: Callable[[str], Channel]) -> dict[int, str]:
        """By row. A wide whole number is text only to a channel that has states or is a mode."""

        def is_text(row: int) -> bool:
            if math.isnan(batch.value[row]):
                return True
            name = batch.names[batch.channel[row]]
            return name in self.modes or bool(settings(name).states)

        return {row: text for row, text in batch.states.items() if is_text(row)}

    def _add_states(self, states: States) -> None:
        first = len(self._states)
        for level, key in enumerate(STATE_LEVELS):
            for state in getattr(states, key):
                for is_text, value in _forms_of(state):
                    self._states.append((is_text, value, level))
                    self.state_names.append(spelt(state))
        self._state_spans[states] = first, len(self._states) - first

    def _add_channel(self, channel: Channel) -> tuple[int, int]:
        if channel.states and channel.states not in self._state_spans:
            self._add_states(channel.states)
        for limits in (*channel.limit_sets, channel.limits):
            self._add_ranges(limits, channel.wrap_interval or (-math.inf, math.inf))
        count = len(channel.limit_sets) + 1
        return len(self._ranges) - count, count

    def _add_ranges(self, limits: Limits, interval: tuple[float, float]) -> None:
        """An angle cannot pass a limit at the end of its turn, so that is left out."""
        low, high = interval
        start, until, first_test = -math.inf, math.inf, len(self._tests)
        if isinstance(limits, LimitSet):
            start = start if limits.start is None else limits.start
            until = until if limits.until is None else limits.until
            for mode, condition in limits.when.items():
                for ranges, negated in _clauses(condition):
                    for place, tested in enumerate(ranges, 1):
                        self._tests.append(
                            (self.modes[mode], *tested, negated, place == len(ranges))
                        )
        self._ranges.append(
            (
                [b if b is not None and low < b < high else math.nan for b in limits.bounds],
                [limits.includes(key) for key in BOUND_KEYS],
                limits.violations,
                limits.conformance or 0,
                limits.deadband or 0.0,
                start,
                until,
                (first_test, len(self._tests) - first_test),
            )
        )


def _forms_of(state: ModeValue) -> Iterator[tuple[bool, float]]:
    """Each way it may arrive, as (is text, value): "3" and "true" come as text or as numbers."""
    yield True, text_code(spelt(state))
    with suppress(ValueError, OverflowError):
        number = float(as_numeral(state) if isinstance(state, str) else state)
        digits = digits_if_wide(state)
        if not digits or int(digits) == number:  # or the float stands for another whole number
            yield False, number


def _clauses(condition: ModeValue | list[ModeValue] | Condition) -> Iterator[_Clause]:
    if not isinstance(condition, Condition):
        yield _equal_to(condition), False
        return
    if condition.other_than is not None:
        yield from (([tested], True) for tested in _equal_to(condition.other_than))
    if condition.above is not None:
        yield [(False, math.nextafter(condition.above, math.inf), math.inf)], False
    if condition.at_least is not None:
        yield [(False, condition.at_least, math.inf)], False
    if condition.below is not None:
        yield [(False, -math.inf, math.nextafter(condition.below, -math.inf))], False
    if condition.at_most is not None:
        yield [(False, -math.inf, condition.at_most)], False


def _equal_to(values: ModeValue | list[ModeValue]) -> list[_Range]:
    listed = values if isinstance(values, list) else [values]
    return [(is_text, code, code) for value in listed for is_text, code in _forms_of(value)]
