"""Turns a mission's limits into the tables that kernels read."""

import hashlib
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, with_room
from monitor.core.inputs import NOT_VALID, Batch
from monitor.core.outputs import BOUND_KEYS
from monitor.core.structs import Table, dtype_of, table
from monitor.core.wholes import digits_if_wide
from monitor.limits.schema import (
    STATE_LEVELS,
    ListedState,
    ModeHistory,
    ModeTest,
    Persistence,
    Ranges,
    Rules,
)
from monitor.mission import Channel, Condition, Limits, LimitSet, Mission
from monitor.mission.limits import ModeValue, States, as_numeral, plain_state, spelt

_Range = tuple[bool, float, float]  # is text, low, high
_Clause = tuple[list[_Range], bool]  # any of these ranges; negated


@lru_cache(maxsize=4096)
def text_code(text: str) -> float:
    """A number that stands for a text state, whatever its letter case."""
    plain = plain_state(text).encode(errors="replace")
    return float(int.from_bytes(hashlib.blake2b(plain, digest_size=6).digest()))


def key_of(limits: Limits) -> float:
    """A number that stands for when a set holds, whatever its bounds and its place."""
    if not isinstance(limits, LimitSet):
        return 0.0
    return text_code(repr((sorted(limits.when.items()), limits.start, limits.until)))


def with_codes(values: Floats, texts: dict[int, str]) -> Floats:
    """A copy with each text's code in its row."""
    values, codes = values.copy(), {text: text_code(text) for text in set(texts.values())}
    values[list(texts)] = [codes[text] for text in texts.values()]
    return values


class MissionRules:
    """The rules of every channel in a mission, and where to find each channel's."""

    rules: Rules

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.modes = {name: index for index, name in enumerate(sorted(mission.mode_channels))}
        self._ranges: list[tuple[Any, ...]] = []
        self._tests: list[tuple[Any, ...]] = []
        self._states: list[tuple[bool, float, int]] = []
        self.state_names: list[str | None] = []  # as the mission spells each; None for any other
        self._state_spans: dict[States | None, tuple[int, int]] = {None: (0, 0)}
        self._spans: dict[int, tuple[int, int]] = {}  # by the id of the settings
        self._timed: dict[str, int] = {}  # rows of `persistence`
        self._add_ranges(Limits(), (-math.inf, math.inf))
        for settings in (mission.defaults, *mission.channels.values()):
            self._add_channel(settings)
        self._lay_out(table(ModeHistory, len(self.modes)), table(Persistence, 1))

    def span_of(self, name: str) -> tuple[int, int]:
        """A channel that has its settings from patterns may add to `rules`."""
        if id(settings := self._mission.channel(name)) not in self._spans:
            self._add_channel(settings)
            self._lay_out(self.rules.modes, self.rules.persistence)
        return self._spans[id(settings)]

    def states_of(self, channel: Channel) -> tuple[int, int]:
        """Ask after `span_of`."""
        return self._state_spans[channel.states]

    def persistence_of(self, name: str, settings: Channel) -> int:
        """Its row, which is made at the first call; zero if no `violations` of its is timed."""
        if not any(any(x.persistence[1:]) for x in (settings.limits, *settings.limit_sets)):
            return 0
        row = self._timed.setdefault(name, len(self._timed) + 1)
        self.rules = self.rules._replace(persistence=with_room(self.rules.persistence, row + 1))
        return row

    def texts_in(self, batch: Batch, settings: Callable[[str], Channel]) -> dict[int, str]:
        """By row. A wide whole number is text only to a channel that has states or is a mode."""

        def is_text(row: int) -> bool:
            if math.isnan(batch.value[row]):
                return True
            name = batch.names[batch.channel[row]]
            return name in self.modes or bool(settings(name).states)

        return {row: s for row, s in batch.states.items() if s != NOT_VALID and is_text(row)}

    def _lay_out(self, modes: Table, persistence: Table) -> None:
        ranges = np.array(self._ranges, dtype_of(Ranges))
        tests = np.array(self._tests, dtype_of(ModeTest))
        states = np.array(self._states, dtype_of(ListedState))
        self.rules = Rules(ranges, tests, modes, states, persistence)

    def _add_states(self, states: States) -> None:
        first = len(self._states)
        for state, level in states.levels():
            for is_text, value in [(False, math.nan)] if state is None else _forms_of(state):
                self._states.append((is_text, value, STATE_LEVELS.index(level) if level else -1))
                self.state_names.append(None if state is None else spelt(state))
        self._state_spans[states] = first, len(self._states) - first

    def _add_channel(self, channel: Channel) -> None:
        if channel.states and channel.states not in self._state_spans:
            self._add_states(channel.states)
        for limits in (*channel.limit_sets, channel.limits):
            self._add_ranges(limits, channel.wrap_interval or (-math.inf, math.inf))
        count = len(channel.limit_sets) + 1
        self._spans[id(channel)] = len(self._ranges) - count, count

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
                *limits.persistence,
                limits.conformance or 0,
                limits.deadband or 0.0,
                start,
                until,
                (first_test, len(self._tests) - first_test),
                key_of(limits),
            )
        )


def _forms_of(state: ModeValue) -> Iterator[tuple[bool, float]]:
    """Each way it may arrive, as (is text, value): "3" and "true" come as text or as numbers."""
    yield True, text_code(spelt(state))
    with suppress(ValueError, OverflowError):
        number = float(as_numeral(state) if isinstance(state, str) else state)
        if math.isnan(number):
            return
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
