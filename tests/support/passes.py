"""Simulated spacecraft that are heard in passes, and the orders in which their dumps come."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from monitor.core.arrays import Bools, Floats, Ints
from monitor.core.inputs import Batch
from streams.messages import Message, messages_of

START, ORBIT, CONTACT = 1_767_225_600.0, 5700.0, 600.0


def low_orbit(seed=0, step=30, orbits=40, drift=0.25, swing=3.0) -> Batch:
    """A temperature that swings with the orbit, and gains `drift` in each."""
    times = np.arange(0, orbits * ORBIT, step)
    values = 20 + drift * times / ORBIT + swing * np.sin(2 * np.pi * times / ORBIT)
    values += np.random.default_rng(seed).normal(0, 0.05, len(times))
    return of_one_channel(times, values)


def of_one_channel(times, values) -> Batch:
    return Batch(("temp",), np.zeros(len(times), int), START + times, np.round(values, 3))


def in_contact(batch: Batch, missed=()) -> Bools:
    number, into = np.divmod(batch.time - START, ORBIT)
    return (into < CONTACT) & ~np.isin(number, missed)


Piece = tuple[Ints, bool]  # rows, and whether they are of the dump


def after_the_pass(live: Ints, dump: Ints) -> list[Piece]:
    return [(live, False), (dump, True)]


def before_the_pass(live: Ints, dump: Ints) -> list[Piece]:
    return [(dump, True), (live, False)]


def _among(live: Ints, pieces: list[Ints]) -> list[Piece]:
    runs = np.array_split(live, len(pieces) + 1)
    pairs = (((run, False), (piece, True)) for run, piece in zip(runs, pieces, strict=False))
    return [*(piece for pair in pairs for piece in pair), (runs[-1], False)]


def in_pieces(live: Ints, dump: Ints) -> list[Piece]:
    return _among(live, np.array_split(dump, 4))


def after_each_sample(live: Ints, dump: Ints) -> list[Piece]:
    return _among(live, np.array_split(dump, len(live) - 1))


def newest_first(live: Ints, dump: Ints) -> list[Piece]:
    return _among(live, np.array_split(dump, 4)[::-1])


def backwards(live: Ints, dump: Ints) -> list[Piece]:
    return _among(live, [dump[::-1]])


def twice(live: Ints, dump: Ints) -> list[Piece]:
    return _among(live, [dump[: len(dump) // 2], dump, dump])


ORDERS = (
    after_the_pass,
    before_the_pass,
    in_pieces,
    after_each_sample,
    newest_first,
    backwards,
    twice,
)


def as_heard(
    batch: Batch,
    heard: Bools,
    order: Callable[[Ints, Ints], list[Piece]] | None = in_pieces,
    is_marked: bool = True,
) -> Iterator[tuple[float, list[Batch]]]:
    """Each pass: the time of its last sample, and what comes in it. With no order, no dump does."""
    starts = np.flatnonzero(heard & ~np.r_[False, heard[:-1]])
    ends = np.flatnonzero(heard & ~np.r_[heard[1:], False]) + 1
    for lost, start, end in zip(np.r_[starts[0], ends], starts, ends, strict=False):
        live, dump = np.arange(start, end), np.arange(lost, start)
        pieces = order(live, dump) if order else [(live, False)]
        yield (
            float(batch.time[end - 1]),
            [
                marked(batch.take(rows), is_dump and is_marked)
                for rows, is_dump in pieces
                if len(rows)
            ],
        )


def marked(batch: Batch, playback: bool) -> Batch:
    return Batch(batch.names, batch.channel, batch.time, batch.value, batch.states, playback)


def crossings(times: Floats, beyond: Bools, apart: float) -> Floats:
    """The first time of each run of samples past a limit; runs less than `apart` apart are one."""
    past = times[beyond]
    return past[np.diff(past, prepend=-np.inf) >= apart]


MISSION_TEXT = """
[channels.temp]
cadence = "30s"
horizon = "95min"
period = "95min"
stale_after = "1d"
patterns = false
limits = { warning_high = 30 }
"""


def as_frames(batch: Batch, order=in_pieces, is_marked=True) -> list[Message]:
    heard = as_heard(batch, in_contact(batch), order, is_marked)
    return [m for _, pieces in heard for piece in pieces for m in messages_of("sat", piece)]


def within_a_dump(frames: list[Message], share: float) -> int:
    """A place between two dumped frames."""
    start = int(share * len(frames))
    return next(
        at for at in range(start, len(frames)) if frames[at - 9].playback and frames[at].playback
    )


def write_csv(batch: Batch, path: Path) -> Path:
    path.write_text(
        "time,TEMP\n" + "".join(f"{t},{v}\n" for t, v in zip(batch.time, batch.value, strict=True))
    )
    return path
