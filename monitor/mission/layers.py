"""Makes a channel's settings of the tables that speak of it: defaults, patterns and its own."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache, reduce
from typing import Any, NamedTuple

import msgspec

from monitor.core.errors import MissionError
from monitor.core.times import Duration, format_duration
from monitor.mission.formula import parse_formula
from monitor.mission.model import LONGEST_HORIZON, Channel, Match
from monitor.mission.names import is_pattern, matches_channel
from monitor.mission.tables import convert

_STEP_KEYS = ("horizon", "window", "max_shift", "max_gap")  # in steps, or as a duration
_DERIVING_KEYS = frozenset(("formula", "sum", "rate", "max", "min"))

Table = dict[str, Any]


class Layer(NamedTuple):
    name: str  # of a channel, or a pattern
    table: Table
    place: str

    @property
    def is_pattern(self) -> bool:
        return is_pattern(self.name) and _DERIVING_KEYS.isdisjoint(self.table)


def narrowness(name: str) -> tuple[bool, int]:
    """By which tables are laid over one another: a name last, and of patterns the longest."""
    return not is_pattern(name), len(name.replace("*", ""))


class Layers:
    """Later layers override earlier ones, key by key."""

    def __init__(self, defaults: Table, layers: Sequence[Layer]) -> None:
        self._defaults, self._layers = defaults, layers
        self._patterns = [place for place, layer in enumerate(layers) if layer.is_pattern]
        own: dict[str, list[int]] = {}
        for place, layer in enumerate(layers):
            if not layer.is_pattern:
                own.setdefault(layer.name, []).append(place)
        self.channels = {name: self._laid(sorted(own[name] + self._over(name))) for name in own}
        names = dict.fromkeys(layers[place].name for place in self._patterns)
        self.patterns = {name: self._laid(self._over(name)) for name in names}
        self.matched = lru_cache(maxsize=1 << 16)(self._matched)
        self._combined = cache(self._combine)

    def _over(self, name: str) -> list[int]:
        return [p for p in self._patterns if matches_channel(name, [self._layers[p].name])]

    def _laid(self, places: Iterable[int]) -> Channel:
        layers = [self._layers[place] for place in places]
        table = reduce(over, (layer.table for layer in layers), self._defaults)
        return _channel(table, next((x for x in layers[::-1] if x.table), layers[-1]).place)

    def _matched(self, name: str) -> Match | None:
        places = tuple(self._over(name))
        return self._combined(places) if places else None

    def _combine(self, places: tuple[int, ...]) -> Match:
        """Which patterns meet in a name is known only once it comes. If they do not fit together
        it is too late to refuse them, so the widest give way."""
        misfit = ""
        for first in range(len(places)):
            try:
                return Match(self._laid(places[first:]), misfit)
            except MissionError as error:
                misfit = misfit or str(error)
        return Match(self.patterns[self._layers[places[-1]].name], misfit)


def over(below: Table, table: Table) -> Table:
    """Option tables merge; limits, and ways of deriving a channel, replace one another whole."""
    if not _DERIVING_KEYS.isdisjoint(table):
        below = {key: value for key, value in below.items() if key not in _DERIVING_KEYS}
    merged = below | table
    for key in ("warnings", "outliers", "patterns"):
        if isinstance(below.get(key), dict) and isinstance(table.get(key), dict):
            merged[key] = below[key] | table[key]
    return merged


def unlisted_channel(defaults: Mapping[str, Any], place: str) -> Channel:
    """The defaults, less what only makes sense once a channel adds its cadence or period."""
    for key in sorted(defaults.keys() & {*_DERIVING_KEYS, "limit_sets", "valid_when"}):
        raise MissionError(f"{place}.{key}: set this on each channel that needs it")
    for key in (*_STEP_KEYS, "period"):
        if isinstance(defaults.get(key), str):
            convert(defaults[key], Duration, f"{place}.{key}")
    table = dict(defaults)
    if "cadence" not in table:
        table = _with_far_horizon(table, None, place)
        in_steps = {k: v for k, v in table.items() if k not in _STEP_KEYS or not isinstance(v, str)}
        table = {k: v for k, v in in_steps.items() if k not in ("period", "outliers")}
    if "period" not in table:
        table.pop("patterns", None)
        if not (isinstance(table.get("outliers"), dict) and "window" in table["outliers"]):
            table.pop("outliers", None)
    return _channel(table, place)


def _channel(table: Table, place: str) -> Channel:
    table = switched(switched({"patterns": "period" in table} | table, "patterns"), "outliers")
    cadence = table.get("cadence") and convert(table["cadence"], Duration, f"{place}.cadence")
    table = _in_steps(_with_far_horizon(table, cadence, place), _STEP_KEYS, cadence, place)
    if isinstance(table.get("outliers"), dict):
        table["outliers"] = _in_steps(table["outliers"], ("window",), cadence, f"{place}.outliers")
    if isinstance(table.get("fill"), int | float):
        table["fill"] = [table["fill"]]
    if isinstance(table.get("forecaster"), str):
        table["forecaster"] = {"use": table["forecaster"]}
    for key in ("wrap", "forecaster"):
        if table.get(key) is False:  # against the tables below
            del table[key]
    _read_derivation(table, place)
    if table.get("stuck_after") is False:
        channel = convert(table | {"stuck_after": None}, Channel, place)
        return msgspec.structs.replace(channel, stuck_after=Duration(math.inf))
    return convert(table, Channel, place)


def _read_derivation(table: Table, place: str) -> None:
    if isinstance(table.get("sum"), list):
        table["sum"] = dict.fromkeys(convert(table["sum"], list[str], f"{place}.sum"), 1.0)
    for key in ("max", "min"):
        if isinstance(table.get(key), list) and "formula" not in table:
            names = convert(table.pop(key), list[str], f"{place}.{key}")
            table["formula"] = f"{key}({', '.join(f'`{name}`' for name in names)})"
    if isinstance(table.get("formula"), str):
        try:
            parse_formula(table["formula"])
        except ValueError as error:
            raise MissionError(f"{place}.formula: {error}") from None


def switched(table: Table, key: str) -> Table:
    """`key = true` means a table of default settings, and `key = false` means none."""
    value = table.get(key)
    return table | {key: {} if value else None} if isinstance(value, bool) else table


def _with_far_horizon(table: Table, cadence: float | None, place: str) -> Table:
    """A stated horizon bounds warnings. One too long for the near forecast is the outlook's."""
    horizon, seconds = table.get("horizon"), 0.0
    if horizon is None:
        return table
    if isinstance(horizon, str):
        seconds = convert(horizon, Duration, f"{place}.horizon")
    elif cadence and isinstance(horizon, int):
        seconds = horizon * cadence
    if seconds <= LONGEST_HORIZON * (cadence or 0) * (1 + 1e-13):
        return {"far_horizon": "0s"} | table
    near = {key: value for key, value in table.items() if key != "horizon"}
    return {"far_horizon": format_duration(seconds)} | near


def _in_steps(table: Table, keys: tuple[str, ...], cadence: float | None, place: str) -> Table:
    """Turn durations into steps, rounding up."""
    table = dict(table)
    for key in keys:
        if isinstance(table.get(key), str):
            seconds = convert(table[key], Duration, f"{place}.{key}")
            if not cadence:
                raise MissionError(
                    f"{place}.{key}: a duration needs a cadence; add one, or give a number of steps"
                )
            table[key] = math.ceil(seconds / cadence - 1e-9)
    return table
