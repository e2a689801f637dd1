"""What an engine can be fed. Wall time and operators' actions are inputs like any other."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.text import shown
from monitor.core.timeline import Timeline
from monitor.core.times import seconds_of
from monitor.core.wholes import digits_if_wide, wide_rows

_FLOAT = np.dtype(np.float64)

NOT_VALID = "\x1fnot valid"  # the state of a sample that came while its `valid_when` did not hold


def as_seconds(times: Any) -> Floats:
    """Unix seconds of numbers, `datetime64`s, datetimes or ISO 8601 texts. No zone means UTC.

    >>> as_seconds(np.array(["1970-01-02", "NaT"], "datetime64[ns]"))
    array([86400.,    nan])
    """
    if (array := np.asarray(times)).dtype.kind == "M":
        return np.asarray((array - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
    if array.dtype.kind in "biuf":
        return np.asarray(array, np.float64)
    return np.array([_in_seconds(each) for each in array.flat], np.float64).reshape(array.shape)


def _in_seconds(time: Any) -> float:
    if time is None or time != time:
        return math.nan
    if isinstance(time, np.datetime64):
        return float(as_seconds(time))
    if not isinstance(time, np.timedelta64):
        with suppress(TypeError, ValueError):
            return float(time)
    with suppress(ValueError):
        return seconds_of(time if isinstance(time, datetime) else str(time))
    raise ForewarnError(f"{shown(time)} is not a time; give Unix seconds, a datetime or ISO 8601")


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Samples as columns, in order of arrival.

    A value that is missing or is a text state is NaN; `states` holds the text by row, and the
    digits of each whole number of over 53 bits.
    `playback` marks a recorder's dump, whose alerts say so. `history` marks an archive, which is
    learned and alerts nobody.
    """

    names: tuple[str, ...]
    channel: Ints  # index into `names`
    time: Floats
    value: Floats
    states: Mapping[int, str] = field(default_factory=dict)
    playback: bool = False
    history: bool = False

    def __post_init__(self) -> None:
        """Lists, series and arrays of other types will do as well."""
        object.__setattr__(self, "names", tuple(self.names))
        try:
            if getattr(self.value, "dtype", None) is not _FLOAT:
                object.__setattr__(self, "states", _wide_in(self.value) | dict(self.states))
            object.__setattr__(self, "channel", np.asarray(self.channel))
            object.__setattr__(self, "time", as_seconds(self.time))
            object.__setattr__(self, "value", np.asarray(self.value, np.float64))
        except (TypeError, ValueError, ForewarnError) as error:
            raise ForewarnError(
                f"a batch's time and value must be numbers ({error}); Batch.of also takes text"
            ) from None

    def __len__(self) -> int:
        return len(self.time)

    def check(self) -> None:
        """Kernels trust these shapes, so the engine asks first."""
        places = self.channel
        if not places.shape == self.time.shape == self.value.shape == (places.size,):
            raise ForewarnError("a batch's channel, time and value must be equally long arrays")
        # Unsigned, a negative place is a huge one.
        if places.dtype.kind not in "iu" or places.astype(np.uint64).max() >= len(self.names):
            raise ForewarnError("a batch's channel must hold places in its names")

    @classmethod
    def of(
        cls, samples: Iterable[tuple[str, float, float | str | None]], playback: bool = False
    ) -> "Batch":
        """Build a batch from (channel, time, value) rows.

        >>> Batch.of([("temp", 0, 21.5), ("mode", 0, "SAFE")]).states
        {1: 'SAFE'}
        """
        try:
            rows = [(name, time, value) for name, time, value in samples]
        except (TypeError, ValueError):
            raise ForewarnError("Batch.of takes rows of (channel, time, value)") from None
        index: dict[str, int] = {}
        channel = [index.setdefault(name, len(index)) for name, _, _ in rows]
        values = [value for _, _, value in rows]
        return cls(
            tuple(index),
            np.array(channel, np.int64),
            as_seconds([time for _, time, _ in rows]),
            np.array([None if isinstance(v, str) else v for v in values], np.float64),
            _wide_in(values) | {row: v for row, v in enumerate(values) if isinstance(v, str)},
            playback,
        )

    def take(self, rows: slice | Ints) -> "Batch":
        """The given rows, in the given order."""
        states = {}
        if self.states:
            taken = np.arange(len(self))[rows]
            kept = np.flatnonzero(np.isin(taken, list(self.states)))
            states = {int(new): self.states[int(taken[new])] for new in kept}
        columns = {name: getattr(self, name)[rows] for name in ("channel", "time", "value")}
        return replace(self, states=states, **columns)


def _wide_in(values: Any) -> dict[int, str]:
    if hasattr(values, "dtype") and (column := np.asarray(values)).dtype.kind in "iuf":
        rows = wide_rows(column.astype(float)).tolist()
        cells: Iterable[tuple[int, Any]] = ((row, column.flat[row]) for row in rows)
    else:
        cells = ((row, cell) for row, cell in enumerate(values) if type(cell) is not float)
    return {row: digits for row, cell in cells if (digits := digits_if_wide(cell))}


@dataclass(frozen=True, slots=True, eq=False)
class Predict:
    """An expected curve at rising times. It replaces the span it covers; NaN marks a hole."""

    channel: str
    times: Floats
    values: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "times", as_seconds(self.times))


@dataclass(frozen=True, slots=True, eq=False)
class Plan:
    """What the source is to do. It replaces the span it covers, and its model makes predicts."""

    timeline: Timeline


@dataclass(frozen=True, slots=True)
class Heartbeat:
    """The source sent a live frame at `time`, but none of its values is for the engine."""

    time: float


@dataclass(frozen=True, slots=True)
class Contacts:
    """When the source is to be heard, as (start, end). It replaces the plan from its first on."""

    windows: Sequence[tuple[float, float]]

    def __post_init__(self) -> None:
        windows = [tuple(map(_in_seconds, window)) for window in self.windows]
        object.__setattr__(self, "windows", windows)


@dataclass(frozen=True, slots=True)
class Orbit:
    """A two-line element set. It serves the times that are nearer its epoch than another's."""

    line1: str
    line2: str


@dataclass(frozen=True, slots=True)
class Tick:
    """The wall clock reads `wall`. Only ticks make a silent channel stale."""

    wall: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "wall", _in_seconds(self.wall))


@dataclass(frozen=True, slots=True)
class Acknowledge:
    """An operator has seen the open alert with this id, `at` a wall time if that is known."""

    alert: str
    by: str = ""
    at: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", None if self.at is None else _in_seconds(self.at))


@dataclass(frozen=True, slots=True)
class Shelved:
    """From now on these channels' alerts are shelved, and no others. `*` and `?` are wild."""

    channels: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Label:
    """An operator names what a channel did at `time`. What is labelled "normal" alarms no more."""

    channel: str
    time: float
    label: str = "normal"

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", _in_seconds(self.time))


@dataclass(frozen=True, slots=True)
class Trained:
    """A piece of the model from a training, for an engine that does not wait for its own."""

    analyser: str  # its key
    job: bytes  # the training's id
    digest: bytes  # of the whole model
    piece: int
    pieces: int
    data: bytes


@dataclass(frozen=True, slots=True)
class Finish:
    """No more samples follow: use those still held back, and clear every open alert."""

    why: str = "has come to the end of its data"  # follows the channel's name in those events


Input = (
    Batch
    | Predict
    | Plan
    | Orbit
    | Contacts
    | Heartbeat
    | Tick
    | Acknowledge
    | Shelved
    | Label
    | Trained
    | Finish
)
