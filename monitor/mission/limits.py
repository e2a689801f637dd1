"""Limits as the mission file states them."""

import math
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Annotated, Literal

import msgspec

from monitor.core.alert import Level
from monitor.core.outputs import BOUND_KEYS
from monitor.core.times import Duration, Moment, parse_duration
from monitor.core.wholes import MOST_WIDE
from monitor.mission.settings import Count, Settings

BoundKey = Literal["critical_low", "warning_low", "warning_high", "critical_high"]
ModeValue = int | float | str | bool

MOST_COUNTED = 64  # samples within a time
_WORST_FIRST: tuple[Level, ...] = ("critical", "warning")


class CountWithin(Settings, frozen=True, kw_only=True):
    """So many samples in a time, whether or not in a row."""

    count: Annotated[int, msgspec.Meta(ge=1, le=MOST_COUNTED)]
    within: Duration

    def __post_init__(self) -> None:
        if not self.within:
            raise ValueError("within must be longer than zero")


class Limits(Settings, frozen=True, kw_only=True):
    """Bounds on a value. One equal to a bound is inside it, unless `inclusive` says otherwise."""

    critical_low: float | None = None
    warning_low: float | None = None
    warning_high: float | None = None
    critical_high: float | None = None
    # As in XTCE, whether the good range includes the bound: for all bounds, or each by name.
    inclusive: bool | dict[BoundKey, bool] = True
    violations: Count | str | CountWithin = 1  # samples in a row past a bound, or for how long
    conformance: Count | None = None  # samples in a row back inside before it clears
    deadband: float | None = None  # how far inside a sample must be to count as back

    def __post_init__(self) -> None:
        if isinstance(self.violations, str):
            try:
                parse_duration(self.violations)
            except ValueError as error:
                raise ValueError(f"violations: {error}") from None
        if self.deadband is not None and not 0 <= self.deadband < math.inf:
            raise ValueError(f"deadband is {self.deadband:g}; give a finite number, zero or more")
        stated = [(k, v) for k, v in zip(BOUND_KEYS, self.bounds, strict=True) if v is not None]
        for key, value in stated:
            if not math.isfinite(value):
                raise ValueError(f"{key} is {value}; give a finite number or leave the key out")
        for (lower_key, lower), (upper_key, upper) in pairwise(stated):
            if lower > upper:
                raise ValueError(
                    f"{lower_key} ({lower:g}) is above {upper_key} ({upper:g}); "
                    f"put them in the order {' <= '.join(BOUND_KEYS)}"
                )

    @property
    def bounds(self) -> tuple[float | None, ...]:
        return self.critical_low, self.warning_low, self.warning_high, self.critical_high

    @property
    def persistence(self) -> tuple[int, float, float]:
        """What an alarm waits for: a count of samples, the seconds that their run must last, and
        the seconds within which they need not be in a row."""
        if isinstance(self.violations, CountWithin):
            return self.violations.count, 0.0, self.violations.within
        if isinstance(self.violations, str):
            return 1, parse_duration(self.violations), 0.0
        return self.violations, 0.0, 0.0

    def includes(self, key: str) -> bool:
        """Whether a value equal to this bound is still good."""
        if isinstance(self.inclusive, bool):
            return self.inclusive
        return all(flag for name, flag in self.inclusive.items() if name == key)


class OtherThan(Settings, frozen=True, kw_only=True):
    """Every state but these."""

    other_than: ModeValue | Annotated[tuple[ModeValue, ...], msgspec.Meta(min_length=1)]


class States(Settings, frozen=True, kw_only=True):
    """The states of a channel that alarm. Text matches in any letter case."""

    warning: tuple[ModeValue, ...] | OtherThan = ()
    critical: tuple[ModeValue, ...] | OtherThan = ()

    def __post_init__(self) -> None:
        if isinstance(self.warning, tuple) and isinstance(self.critical, tuple):
            critical = set(map(as_numeral, self.critical))
            for state in self.warning:
                if as_numeral(state) in critical:
                    raise ValueError(f"{state!r} is both a warning and critical; list it once")

    def levels(self) -> Iterator[tuple[ModeValue | None, Level | None]]:
        """States and their levels, of which the first that fits a sample holds.

        A state of None is any, and a level of None is no alarm.
        """
        for level in reversed(_WORST_FIRST):
            if isinstance(listed := getattr(self, level), tuple):
                yield from ((state, level) for state in listed)
        spared = {
            level: rest.other_than if isinstance(rest.other_than, tuple) else (rest.other_than,)
            for level in _WORST_FIRST
            if isinstance(rest := getattr(self, level), OtherThan)
        }
        plain = {level: set(map(as_numeral, states)) for level, states in spared.items()}
        for state in chain(*spared.values()):
            yield state, next((x for x in plain if as_numeral(state) not in plain[x]), None)
        if spared:
            yield None, next(iter(spared))


def spelt(state: ModeValue) -> str:
    if isinstance(state, float):
        return f"{state:.0f}" if state.is_integer() and abs(state) <= MOST_WIDE else f"{state:.15g}"
    return str(state)


def plain_state(state: ModeValue) -> str:
    """The form in which states are compared."""
    return spelt(state).strip().casefold()


def as_numeral(state: ModeValue) -> str:
    """The plain form, with true and false as the numbers that they may arrive as."""
    text = plain_state(state)
    return {"true": "1", "false": "0"}.get(text, text)


class Condition(Settings, frozen=True, kw_only=True):
    """Tests on a mode channel's value, all of which must hold."""

    other_than: ModeValue | list[ModeValue] | None = None
    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None


When = dict[str, ModeValue | list[ModeValue] | Condition]


def check_when(when: When, key: str) -> None:
    for mode, condition in when.items():
        if condition in ([], Condition()):
            raise ValueError(f"`{key}` gives no value or test for {mode!r}; add one")


class LimitSet(Limits, frozen=True, kw_only=True):
    """Limits that hold in some modes or between some dates. The first set that matches is used."""

    name: str = ""
    when: When = {}
    start: Moment | None = msgspec.field(default=None, name="from")
    until: Moment | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.when and self.start is None and self.until is None:
            raise ValueError("a limit set needs `when`, `from` or `until`; otherwise use `limits`")
        check_when(self.when, "when")
        if self.start is not None and self.until is not None and self.start >= self.until:
            raise ValueError("`from` must be earlier than `until`")
