"""Parses a whole column of written times.

Times that differ only in their digits have the same shape. The grammar is matched once for each
shape, which tells where the fields are; the digits are then read from all rows at once.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from monitor.core.arrays import Bools, Floats, Ints
from streams.archive.kinds import NAMED_ZONE, tidy_time
from streams.messages.timetext import match_time, seconds_in

Characters = NDArray[np.uint8]  # a row for each position in the text, a column for each time

_ZERO = np.uint8(ord("0"))
_LONGEST = 64


class WrittenTimes(NamedTuple):
    seconds: Floats  # NaN where the text is not a time
    has_zone: Bools
    abbreviation: str | None = None  # such as CEST, if a time has one; it is not applied


def written_times(texts: pl.Series, order: str | None = None) -> WrittenTimes:
    """`order` says what 03/04/2024 means; without one, that is not a time."""
    texts = texts.fill_null("") if texts.has_nulls() else texts
    if 2 * texts.head(200).n_unique() <= len(texts.head(200)) > 0:  # as with one sample a row
        runs = texts.rle().struct.unnest()
        counts = runs["len"].to_numpy()
        seconds, has_zone, abbreviation = _leniently(runs["value"], order)
        return WrittenTimes(seconds.repeat(counts), has_zone.repeat(counts), abbreviation)
    return _leniently(texts, order)


def _leniently(texts: pl.Series, order: str | None) -> WrittenTimes:
    times = _by_shape(texts, order)
    if len(failed := np.flatnonzero(np.isnan(times.seconds))):
        tidied = pl.Series(values=map(tidy_time, texts.gather(failed)), dtype=pl.String)
        times.seconds[failed], times.has_zone[failed], _ = _by_shape(tidied, order)
        mended = texts.gather(failed[~np.isnan(times.seconds[failed])])
        if named := next(filter(None, map(NAMED_ZONE.search, mended)), None):
            return times._replace(abbreviation=named[1])
    return times


def _by_shape(texts: pl.Series, order: str | None) -> WrittenTimes:
    times = WrittenTimes(np.full(len(texts), np.nan), np.zeros(len(texts), np.bool_))
    for rows, characters in _shapes(texts):
        match = match_time(characters[:, 0].tobytes().decode("latin-1"))
        if not match or not _fits(match, order):
            continue
        seconds, valid = seconds_in(match, partial(_number, characters, match), order or "")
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


def _fits(match: re.Match[str], order: str | None) -> bool:
    last = match.groupdict().get("last")
    return last is None or (order is not None and (order != "ymd" or len(last) == 2))


def _number(characters: Characters, match: re.Match[str], field: str) -> Ints | int:
    digits = characters[slice(*match.span(field))]
    if (digits == digits[:, :1]).all():  # as the year mostly is, which spares much arithmetic
        return int(digits[:, 0].tobytes())
    number: Ints = (digits[0] - _ZERO).astype(np.int64)
    for digit in digits[1:]:
        number *= 10
        number += digit - _ZERO
    return number
