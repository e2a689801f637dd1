"""Parses a whole column of written times.

Times that differ only in their digits have the same shape. The grammar is matched once for each
shape, which tells where the fields are; the digits are then read from all rows at once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from monitor.arrays import Bools, Floats, Ints
from streams.archive.kinds import tidy_time
from streams.archive.timetext import match_time, seconds_in

Characters = NDArray[np.uint8]  # a row for each position in the text, a column for each time

_ZERO = np.uint8(ord("0"))
_LONGEST = 64


class WrittenTimes(NamedTuple):
    seconds: Floats  # NaN where the text is not a time
    has_zone: Bools


def written_times(texts: pl.Series, order: str = "dmy") -> WrittenTimes:
    texts = texts.fill_null("")
    is_new = (texts != texts.shift(1)).fill_null(True)
    if 2 * is_new.sum() <= len(texts) > 0:  # one sample a row repeats each time
        seconds, has_zone = written_times(texts.filter(is_new), order)
        rows = np.cumsum(is_new.to_numpy()) - 1
        return WrittenTimes(seconds[rows], has_zone[rows])
    times = _by_shape(texts, order)
    if len(failed := np.flatnonzero(np.isnan(times.seconds))):
        tidied = pl.Series(values=map(tidy_time, texts.gather(failed)), dtype=pl.String)
        times.seconds[failed], times.has_zone[failed] = _by_shape(tidied, order)
    return times


def _by_shape(texts: pl.Series, order: str) -> WrittenTimes:
    times = WrittenTimes(np.full(len(texts), np.nan), np.zeros(len(texts), np.bool_))
    for rows, characters in _shapes(texts):
        match = match_time(characters[:, 0].tobytes().decode("latin-1"))
        # A year of four digits can stand only last in 03/04/2024.
        if not match or (order == "ymd" and len(match.groupdict().get("last") or "") == 4):
            continue
        fields = {name: characters[slice(*match.span(name))] for name in match.re.groupindex}
        seconds, valid = seconds_in(match, lambda name, at=fields: _number(at[name]), order)  # type: ignore[misc]
        times.seconds[rows] = np.where(valid, seconds, np.nan)
        times.has_zone[rows] = bool(match["utc"] or match["sign"])
    return times


def _shapes(texts: pl.Series) -> Iterator[tuple[Ints, Characters]]:
    lengths = np.minimum(texts.str.len_bytes().to_numpy(), _LONGEST + 1)
    for length in np.flatnonzero(np.bincount(lengths)[: _LONGEST + 1]).tolist():
        if not length:
            continue
        rows = np.flatnonzero(lengths == length)
        alike = texts if len(rows) == len(texts) else texts.gather(rows)
        matrix = alike.cast(pl.Binary).bin.reinterpret(dtype=pl.Array(pl.UInt8, length)).to_numpy()
        characters = np.ascontiguousarray(matrix.T)
        lowest, highest = characters.min(axis=1), characters.max(axis=1)
        varies = (lowest != highest) & ((lowest < _ZERO) | (highest > _ZERO + 9))
        if not varies.any():
            yield rows, characters
            continue
        marks = np.ascontiguousarray(matrix[:, varies])
        marks[marks - _ZERO <= 9] = _ZERO
        shape = np.unique(marks.view(f"V{marks.shape[1]}").ravel(), return_inverse=True)[1]
        by_shape = np.argsort(shape, kind="stable")
        for members in np.split(by_shape, np.cumsum(np.bincount(shape))[:-1]):
            yield rows[members], characters[:, members]


def _number(digits: Characters) -> Ints | int:
    if (
        digits == digits[:, :1]
    ).all():  # as the year mostly is; it spares the calendar's arithmetic
        return int(digits[:, 0].tobytes())
    number: Ints = (digits[0] - _ZERO).astype(np.int64)
    for digit in digits[1:]:
        number *= 10
        number += digit - _ZERO
    return number
