"""A plan as JSON: a table of rows or columns, or its series, commands and intervals by name."""

import base64
import gzip
import math
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np

from monitor.core.arrays import Floats
from monitor.core.timeline import Series, Spans, Timeline, spans_of_states
from monitor.core.times import EARLIEST_TIME, LATEST_TIME
from streams.messages.fields import read_name, read_time, read_value, shown
from streams.messages.model import FlightPlan, MessageError

MOST_VALUES = 500_000
MOST_PACKED = 700_000  # bytes, which as base 64 still fit in one message
COMMAND = re.compile(r"(command|cmd|telecommand|tc|event)s?([ _-]?(name|id|mnemonic))?", re.I)

_MOST_UNPACKED = 48 * MOST_VALUES
_PARTS = {"series", "commands", "intervals", "subsystems"}
_SMALLER = "send a shorter span or fewer rows at a time"


def plan_message(source: str, plan: Timeline) -> FlightPlan:
    """Raises `MessageError` if it is empty or too large."""
    if not math.isfinite(plan.span()[0]):
        raise _bad("the plan holds no values")
    arrays = [each.times for each in plan.series.values()]
    arrays += [
        a for each in (*plan.events.values(), *plan.intervals.values()) for a in each.values()
    ]
    if (count := sum(map(len, arrays))) > MOST_VALUES:
        raise MessageError(
            "too_large", f"the plan has {count:,} values, over {MOST_VALUES:,}; {_SMALLER}"
        )
    parts = {"series": plan.series, "commands": plan.events, "intervals": plan.intervals}
    text = msgspec.json.encode(parts | {"subsystems": plan.subsystems}, enc_hook=np.ndarray.tolist)
    if len(data := gzip.compress(text, 6, mtime=0)) > MOST_PACKED:
        raise MessageError(
            "too_large",
            f"the plan packs into {len(data):,} bytes, over {MOST_PACKED:,}; {_SMALLER}",
        )
    return FlightPlan(source, data)


def timeline_in(message: FlightPlan) -> Timeline:
    return _read(_unpacked(message.data))


def read_plan_json(plan: object) -> Timeline:
    """The value of a message's `plan`. Raises `MessageError`.

    >>> read_plan_json({"time": [0, 60], "pitch": [90, 120], "mode": ["IDLE", None]}).inputs
    ['pitch', 'mode']
    """
    if isinstance(plan, dict) and isinstance(packed := plan.get("gzip"), str):
        try:
            plan = _unpacked(base64.b64decode(packed, validate=True))
        except ValueError:
            raise _bad("plan.gzip is not base 64") from None
    return _read(plan)


def read_series(series: object, place: str) -> Series:
    """At rising times. A value may be NaN."""
    match series:
        case {"times": list(times), "values": list(values)} if len(times) == len(values):
            seconds = _times(times, f"{place}.times")
            if len(back := np.flatnonzero(np.diff(seconds) <= 0)):
                raise _bad(f"{place}.times[{back[0] + 1}] is not later than the last")
            return Series(seconds, _numbers(values, f"{place}.values"))
    raise _bad(f"{place} needs `times` and `values`: two arrays of one length")


def _bad(reason: str) -> MessageError:
    return MessageError("bad_plan", reason)


def _unpacked(data: bytes) -> object:
    stream = zlib.decompressobj(zlib.MAX_WBITS | 16)
    try:
        text = stream.decompress(data, _MOST_UNPACKED)
        if stream.unconsumed_tail or text.count(b",") > 3 * MOST_VALUES:
            raise MessageError("too_large", f"the plan has over {MOST_VALUES:,} values; {_SMALLER}")
        return msgspec.json.decode(text)
    except (zlib.error, ValueError, RecursionError) as error:
        raise _bad(f"plan.gzip does not hold gzipped JSON: {error}") from None


def _read(plan: object) -> Timeline:
    if isinstance(plan, list) and plan and all(isinstance(row, dict) for row in plan):
        names = dict.fromkeys(name for row in plan for name in row)
        if len(names) * len(plan) > 2 * MOST_VALUES:
            raise MessageError("too_large", f"the plan has over {MOST_VALUES:,} values; {_SMALLER}")
        plan = {name: [row.get(name) for row in plan] for name in names}
    if isinstance(plan, dict) and plan.keys() & {"time", "times"}:
        return _table(plan)
    if isinstance(plan, dict) and plan and plan.keys() <= _PARTS:
        return _parts(plan)
    raise _bad(
        f"plan is {shown(plan)}; give rows or columns with a `time`, "
        "or an object of `series`, `commands` and `intervals`"
    )


def _table(columns: dict[str, Any]) -> Timeline:
    """Numbers are a series. Text is commands under a name such as `command`, and else states."""
    key = "time" if "time" in columns else "times"
    times, plan = _times(columns[key], f"plan.{key}"), Timeline()
    for name, cells in _named(columns, "plan"):
        if not isinstance(cells, list) or len(cells) != len(times):
            raise _bad(f"plan.{name} needs one value for each time")
        values = [] if name == key else [read_value(cell, name) for cell in cells]
        rows: dict[str, list[int]] = {}
        for row, value in enumerate(values):
            if isinstance(value, str):
                rows.setdefault(value, []).append(row)
        if not rows and values:
            plan.series[name] = Series.of(times, np.array(values, float))
        elif rows and COMMAND.fullmatch(name):
            plan.events[name] = {label: np.unique(times[own]) for label, own in rows.items()}
        elif rows and any(isinstance(value, float) and value == value for value in values):
            label, own = next(iter(rows.items()))
            raise _bad(f"plan.{name}[{own[0]}] is {shown(label)}, among numbers")
        elif rows:
            plan.intervals[name] = spans_of_states({k: times[own] for k, own in rows.items()})
    return plan


def _parts(parts: dict[str, Any]) -> Timeline:
    def labelled(part: str, read: Callable[[Any, str], Floats]) -> dict[str, dict[str, Floats]]:
        return {
            name: {
                label: read(rows, f"plan.{part}.{name}.{label}")
                for label, rows in _named(labels, f"plan.{part}.{name}")
            }
            for name, labels in _named(parts.get(part, {}), f"plan.{part}")
        }

    named = _named(parts.get("series", {}), "plan.series")
    series = {name: read_series(each, f"plan.series.{name}") for name, each in named}
    subsystems = _named(parts.get("subsystems", {}), "plan.subsystems")
    return Timeline(
        {name: Series.of(each.times, each.values) for name, each in series.items()},
        labelled("commands", lambda times, place: np.unique(_times(times, place))),
        labelled("intervals", _spans),
        {command: read_name(of, "a subsystem") for command, of in subsystems},
    )


def _named(table: object, place: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(table, dict):
        raise _bad(f"{place} is {shown(table)}; give an object by name")
    return ((read_name(name, f"a name in {place}"), each) for name, each in table.items())


def _times(times: object, place: str) -> Floats:
    if not isinstance(times, list):
        raise _bad(f"{place} is {shown(times)}; give an array of times")
    if set(map(type, times)) == {float}:
        seconds = np.array(times)
        if ((seconds >= EARLIEST_TIME) & (seconds <= LATEST_TIME)).all():
            return seconds
    return np.array([read_time(time, f"{place}[{at}]") for at, time in enumerate(times)], float)


def _numbers(values: list[Any], place: str) -> Floats:
    if set(map(type, values)) != {float}:
        values = [read_value(value, place) for value in values]
        for at, value in enumerate(values):
            if isinstance(value, str):
                raise _bad(f"{place}[{at}] is {shown(value)}; give a number")
    return np.array(values, float)


def _spans(pairs: object, place: str) -> Spans:
    """An interval whose end is null goes on."""
    if not (isinstance(pairs, list) and all(isinstance(p, list) and len(p) == 2 for p in pairs)):
        raise _bad(f"{place} must be an array of [start, end]")
    starts = _times([start for start, _ in pairs], place)
    ends = [
        math.inf if e is None else read_time(e, f"{place}[{n}]") for n, (_, e) in enumerate(pairs)
    ]
    if len(back := np.flatnonzero(np.array(ends) < starts)):
        raise _bad(f"{place}[{back[0]}] ends before it starts")
    return np.column_stack([starts, ends])
