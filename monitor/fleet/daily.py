"""The small summary by which a source is compared with its sisters: a few figures a day."""

import re
from typing import Any, NamedTuple

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.packing import pack, unpack
from monitor.core.structs import Table
from monitor.fleet.aggregates import COUNT, DAILY, MEAN, SQUARES, last_bin, unrolled
from monitor.fleet.margins import Aggregated
from monitor.mission import Channel

DAYS = 45
WHOLE_DAY = 0.5  # of a channel's usual count: a day with fewer samples is left out

_KIND, _VERSION = "daily summary", 1
_CONDITION = re.compile(
    r"(\w+ )*mode|(is |in )?(sun(lit|light)?|eclipsed?|shadow|umbra|illumination|(solar )?beta)"
    r"( (flag|state|length|duration|fraction|angle|deg|minutes|min|seconds|s))*"
)


class Daily(NamedTuple):
    """Each array ends with the source's newest day, and has NaN for a day that is not known."""

    end: float
    channels: dict[str, Floats]  # rows of mean and standard deviation
    units: dict[str, str]
    conditions: dict[str, Floats]  # rows, such as the share of each day that was sunlit

    def to_bytes(self) -> bytes:
        return pack(_KIND, _VERSION, self)

    @classmethod
    def from_bytes(cls, data: bytes) -> "Daily":
        return cls(*unpack(_KIND, _VERSION, data))


def daily_of(source: Aggregated, modes: frozenset[str]) -> Daily:
    """`modes` are the channels that the mission's limits depend on."""
    daily = Daily(source.newest, {}, {}, {})
    for name, (settings, records) in source.channels.items():
        if len(records) and settings.fleet != "ignore":
            last = last_bin(daily.end, source.origin, DAILY)
            days = np.array(
                [unrolled(x, source.origin, DAILY, last, True)[-DAYS:] for x in records]
            )
            _add(daily, name, settings, records, days, name in modes)
    return daily


def _add(
    daily: Daily, name: str, settings: Channel, records: Table, days: Floats, is_mode: bool
) -> None:
    words = " ".join(re.findall(r"[a-z0-9]+", re.split(r"[./]", name.casefold())[-1]))
    is_state, counts = records["is_state"], days[..., COUNT]
    is_named = is_mode or settings.states is not None or bool(_CONDITION.fullmatch(words))
    is_condition = settings.fleet == "condition" or (settings.fleet is None and is_named)
    if counts[is_state].sum() > counts[~is_state].sum():
        if is_condition:
            with np.errstate(invalid="ignore"):
                shares = counts[is_state] / counts.sum(axis=0)
            for key, share in zip(records["key"][is_state].tolist(), shares, strict=True):
                daily.conditions[f"{name}\n{key:.0f}"] = _held(share[None])
    elif is_condition:
        # With the mean square too, three states that are numbered are told apart.
        mean, deviation = _moments(days[~is_state], 0.0)
        has_three = words.endswith("mode")
        daily.conditions[name] = _held(np.array([mean, mean**2 + deviation**2][: 1 + has_three]))
    elif not (settings.counter or settings.wrap):
        daily.channels[name], daily.units[name] = (
            _moments(days[~is_state], WHOLE_DAY),
            settings.unit,
        )


def _moments(days: Floats, whole: float) -> Floats:
    """Of all limit sets together."""
    counts, means = days[..., COUNT], days[..., MEAN]
    count = counts.sum(axis=0)
    usual = np.median(count[count > 0]) if count.any() else 0
    count = np.where(count > whole * usual, count, np.nan)
    mean = (counts * means).sum(axis=0) / count
    squares = (days[..., SQUARES] + counts * (means - mean) ** 2).sum(axis=0)
    return np.array([mean, np.sqrt(squares / count)])


def _held(rows: Floats) -> Any:
    """A day with no sample is as the day before: a mode may be sent only when it changes."""
    return rows[:, np.maximum.accumulate(np.where(np.isnan(rows[0]), 0, np.arange(DAYS)))]
