"""What the limit databases have in common."""

import math
import operator
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from monitor.core.text import printable
from monitor.mission import Limits
from monitor.mission.limits import States
from streams.archive.columns.values import read_cell
from streams.archive.findings import log

Level = Literal["warning", "critical"]
Operator = Literal["==", "!=", "<", "<=", ">", ">="]
ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class UnsupportedError(ValueError):
    """Part of a database has no equivalent in a mission file. The message says which and why."""


@dataclass(frozen=True)
class Comparison:
    """A test on a mode. It has several values where a state is known by name and by number."""

    path: str
    operator: Operator
    values: tuple[float | str, ...]

    def admits(self, value: float | str) -> bool:
        if self.operator in ORDERINGS:
            return not isinstance(value, str) and ORDERINGS[self.operator](value, self.values[0])
        return (value in self.values) == (self.operator == "==")


@dataclass(frozen=True)
class ModeLimits:
    """Limits that hold while all the comparisons do."""

    name: str
    when: tuple[Comparison, ...]
    limits: Limits


class Span(NamedTuple):
    """What a change is measured over. With no `samples`, it is a change a second."""

    seconds: float = 0.0
    samples: int = 0


@dataclass
class Parameter:
    path: str  # such as /SAT/EPS/VBAT
    aliases: tuple[str, ...] = ()
    unit: str = ""
    description: str = ""
    limits: Limits = field(default_factory=Limits)
    modes: list[ModeLimits] = field(default_factory=list)
    states: dict[float | str, Level] = field(default_factory=dict)  # those that alarm
    change: "tuple[Span, Parameter] | None" = None  # and the limits on that change

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def has_limits(self) -> bool:
        all_limits = (self.limits, *(mode.limits for mode in self.modes))
        return any(bound is not None for limits in all_limits for bound in limits.bounds)

    @property
    def has_alarms(self) -> bool:
        return self.has_limits or bool(self.states or self.change)

    @property
    def alarming_states(self) -> States | None:
        def at(level: Level) -> tuple[float | str, ...]:
            return tuple(state for state, each in self.states.items() if each == level)

        return States(warning=at("warning"), critical=at("critical")) if self.states else None

    def alarm_on(self, state: Iterable[float | str], level: Level | None) -> None:
        """Set the level of a state, given by name and by number, since exports hold either."""
        for spelling in state:
            same = [each for each in self.states if _folded(each) == _folded(spelling)]
            self.states = {each: held for each, held in self.states.items() if each not in same}
            if level:
                self.states[spelling] = level


def _folded(state: float | str) -> float | str:
    return state.strip().casefold() if isinstance(state, str) else state


@dataclass
class Database:
    parameters: dict[str, Parameter] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)  # what was not imported, or not as it stood

    def log_remarks(self) -> None:
        for remark in self.remarks:
            log.warning(printable(remark))

    def leave_out(self, place: str, what: object) -> None:
        self.remarks.append(f"{place}: not imported: {what}")


def limits_of(
    bounds: Mapping[str, tuple[float, bool]], violations: int, conformance: int | None
) -> Limits:
    """Limits from each bound's value, and whether the good range includes it."""
    flags = {key: is_good for key, (_, is_good) in bounds.items()}
    inclusive = all(flags.values()) if len(set(flags.values())) < 2 else flags
    values = {key: value for key, (value, _) in bounds.items()}
    try:
        return Limits(**values, inclusive=inclusive, violations=violations, conformance=conformance)  # type: ignore[arg-type]
    except ValueError as error:
        raise UnsupportedError(str(error).partition(";")[0]) from None


def as_exported(text: str) -> float | str:
    """What the archive reader makes of the same text."""
    cell = read_cell(text)
    return text if math.isnan(cell.value) else cell.value


def number_in(text: str, what: str) -> float:
    try:
        number = float(int(text, 16)) if "0x" in text.lower() else float(text)
    except (ValueError, OverflowError):
        number = math.nan
    if math.isnan(number):
        raise UnsupportedError(f"{what} is {text!r}, which is not a number")
    return number


def count_in(text: str, what: str) -> int:
    """A number of samples in a row. Zero means the same as one."""
    if not (text.strip().isdecimal() and len(text) < 10):
        raise UnsupportedError(f"{what} is {text!r}, which is not a count")
    return max(1, int(text))
