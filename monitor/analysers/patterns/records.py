"""Charts and labels, and how they leave the engine as records."""

from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from monitor.analysers.stored import load
from monitor.core.arrays import Floats
from monitor.core.errors import FormatError
from monitor.core.outputs import LibraryEntry
from monitor.core.packing import pack

Harmonics = NDArray[np.complex128]
Reason = Literal["shape", "detail", "scale", "offset"]

CYCLE = "cycle"
LABEL = "cycle_label"
FORGET = "forget_cycles"  # all of a channel that have no label; the key is its name
NORMAL = "normal"
FORMAT_VERSION = 1


class Chart(msgspec.Struct, frozen=True):
    """The characteristics chart of one cycle. Phases run from 0 to 1 over the period."""

    start: float
    period: float
    steps: int
    mean: float
    harmonics: Harmonics
    roughness: float  # root mean square of what the series leaves unexplained
    blocks: Floats  # in sequence, a row each: level, first phase, last phase, squared residual
    outline: Floats  # the samples, thinned for drawing: a row of phases and a row of values


class ChartedCycle(msgspec.Struct, frozen=True):
    """A finished cycle with its verdict."""

    channel: str
    chart: Chart
    context: dict[str, float]  # means of related channels over the cycle
    oddness: float | None  # above 1 is odd; None while the channel is still being learned
    odd: Reason | None


class CycleLabel(msgspec.Struct, frozen=True):
    """An operator's name for the cycle that begins at `start`. An empty name removes it."""

    channel: str
    start: float
    label: str


def key_of(channel: str, start: float) -> str:
    return f"{channel}@{start!r}"


def place_of(key: str) -> tuple[str, float]:
    channel, _, start = key.rpartition("@")
    try:
        return channel, float(start)
    except ValueError:
        raise FormatError(f"{key!r} is not a channel and a time") from None


def forget_record(channel: str) -> LibraryEntry:
    return LibraryEntry(FORGET, channel, pack(FORGET, FORMAT_VERSION, channel))


def cycle_record(cycle: ChartedCycle) -> LibraryEntry:
    key = key_of(cycle.channel, cycle.chart.start)
    return LibraryEntry(CYCLE, key, pack(CYCLE, FORMAT_VERSION, cycle))


def label_record(label: CycleLabel) -> LibraryEntry:
    return LibraryEntry(
        LABEL, key_of(label.channel, label.start), pack(LABEL, FORMAT_VERSION, label)
    )


def read_cycle(data: bytes) -> ChartedCycle:
    return load(ChartedCycle, CYCLE, FORMAT_VERSION, data)


def read_label(data: bytes) -> CycleLabel:
    return load(CycleLabel, LABEL, FORMAT_VERSION, data)
