"""Keeps a dump from raising a second alarm for a violation that was heard live."""

import math
from typing import Any

import msgspec

from monitor.alerts.ids import Subject
from monitor.core.alert import State
from monitor.intake.silence import DUMP_ENDS_AFTER
from monitor.limits.schema import CLEARED, RAISED, AlertChange
from monitor.limits.tuning import INSIDE

REMEMBERED = 32  # live alarms on one rule
PLAYBACK = " playback"  # ends the rule of an alarm from a dump

Event = tuple[State, float, dict[str, Any]]  # with its time and details


class _LiveAlarm(msgspec.Struct, array_like=True):
    """Sample times. The violation may have gone on unheard from `before` until `after`."""

    before: float
    start: float
    end: float = math.inf
    after: float = math.inf


class _Withheld(msgspec.Struct, array_like=True):
    """A dump's raise, until it is known how far its violation goes."""

    event: Event
    wall: float | None = None  # of the first tick since


_Stored = tuple[list[tuple[Subject, list[_LiveAlarm]]], list[tuple[Subject, _Withheld]]]


class Repeats:
    """A violation in a dump that lies in a live one, or runs into it, is that one."""

    def __init__(self) -> None:
        self._alarms: dict[Subject, list[_LiveAlarm]] = {}
        self._withheld: dict[Subject, _Withheld] = {}

    def sift(self, subject: Subject, change: AlertChange, event: Event) -> list[Event]:
        """What is to be told now."""
        if not change.playback:
            _note(self._alarms.setdefault(subject, []), change)
            return [event]
        alarms = self._alarms.get(subject._replace(rule=subject.rule.removesuffix(PLAYBACK)), [])
        if change.state == RAISED:
            if _is_heard(alarms, change, change.time):
                return []
            if any(alarm.before < change.time < alarm.after for alarm in alarms):
                self._withheld[subject] = _Withheld(event)
                return []
        elif withheld := self._withheld.pop(subject, None):
            is_repeat = change.state == CLEARED and _is_heard(alarms, change, withheld.event[1])
            return [] if is_repeat else [withheld.event, event]
        return [event]

    def withheld_state(self, subject: Subject) -> str:
        withheld = self._withheld.get(subject)
        return withheld.event[2]["evidence"]["state"] if withheld else ""

    def take_overdue(self, wall: float) -> list[tuple[Subject, Event]]:
        """The raises whose dumps have stopped short. At infinity, all of them."""
        overdue = []
        for subject, withheld in list(self._withheld.items()):
            withheld.wall = wall if withheld.wall is None else withheld.wall
            if wall >= withheld.wall + DUMP_ENDS_AFTER:
                overdue.append((subject, self._withheld.pop(subject).event))
        return overdue

    def forget(self, channels: set[str]) -> None:
        self._alarms = {s: each for s, each in self._alarms.items() if s.channel not in channels}
        self._withheld = {s: w for s, w in self._withheld.items() if s.channel not in channels}

    def snapshot(self) -> Any:
        return list(self._alarms.items()), list(self._withheld.items())

    def restore(self, stored: Any) -> None:
        alarms, withheld = msgspec.convert(stored or ([], []), _Stored)
        self._alarms, self._withheld = dict(alarms), dict(withheld)


def _note(alarms: list[_LiveAlarm], change: AlertChange) -> None:
    """One that a doubted clock has stamped is left out, as it may seem to span years."""
    is_open = bool(alarms) and alarms[-1].end == math.inf
    if is_open and (change.state == RAISED or change.is_doubted):
        alarms.pop()
    elif is_open and change.state == CLEARED:
        alarms[-1].end, alarms[-1].after = min(change.until, change.time), change.time
    if change.state == RAISED and not change.is_doubted:
        alarms.append(_LiveAlarm(change.since, change.time))
        del alarms[:-REMEMBERED]


def _is_heard(alarms: list[_LiveAlarm], change: AlertChange, raised: float) -> bool:
    """Whether a dump's violation, as far as it has come, is too near a live one to be another."""
    (first, last), slack = sorted((raised, change.until)), INSIDE * change.step
    return any(
        alarm.start - slack <= last
        and first <= (change.live_until if alarm.end == math.inf else alarm.end) + slack
        for alarm in alarms
    )
