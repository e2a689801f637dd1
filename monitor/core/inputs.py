"""What an engine can be fed. Wall time and operators' actions are inputs like any other."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.timeline import Timeline
from monitor.core.wholes import digits_if_wide, wide_rows

_FLOAT = np.dtype(np.float64)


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
            object.__setattr__(self, "time", np.asarray(self.time, np.float64))
            object.__setattr__(self, "value", np.asarray(self.value, np.float64))
        except (TypeError, ValueError) as error:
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
        rows = list(samples)
        index: dict[str, int] = {}
        channel = [index.setdefault(name, len(index)) for name, _, _ in rows]
        values = [value for _, _, value in rows]
        return cls(
            tuple(index),
            np.array(channel, np.int64),
            np.array([time for _, time, _ in rows], np.float64),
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


@dataclass(frozen=True, slots=True)
class Orbit:
    """A two-line element set. It serves the times that are nearer its epoch than another's."""

    line1: str
    line2: str


@dataclass(frozen=True, slots=True)
class Tick:
    """The wall clock reads `wall`. Only ticks make a silent channel stale."""

    wall: float


@dataclass(frozen=True, slots=True)
class Acknowledge:
    """An operator has seen the open alert with this id, `at` a wall time if that is known."""

    alert: str
    by: str = ""
    at: float | None = None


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
