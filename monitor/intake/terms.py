"""Lines up the samples of a formula's terms, which need not come together."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.inputs import NOT_VALID, Batch
from monitor.core.kernels import entry_point
from monitor.intake.expressions import Column, Texts

FRESH = 0.9  # of a term's interval: how old its sample may be. A lost one leaves it older
# Kept of each term: its unused sample, with NaN for no time, and how its samples are spaced.
TIME, VALUE, HEARD, INTERVAL, EARLIER_INTERVAL = range(5)

Sample = tuple[float, float, str]  # time, value and text
_NONE: Sample = -math.inf, math.nan, ""


class Lookup:
    """Finds a batch's samples by channel."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.is_recorded = batch, batch.playback or batch.history

    def places_in(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """The rows of these channels, and each row's place among them."""
        by_name = {name: place for place, name in enumerate(names)}
        places = np.array([by_name.get(name, -1) for name in self.batch.names], np.int64)
        rows = np.flatnonzero(places[self.batch.channel] >= 0)
        return rows, places[self.batch.channel[rows]]

    @cached_property
    def texts(self) -> Texts:
        texts = np.full(len(self.batch), "", object)
        texts[list(self.batch.states)] = list(self.batch.states.values())
        return texts


@entry_point
def _pair(
    terms: Ints,
    times: Floats,
    spread: float,
    by_interval: bool,
    kept: Floats,
    latest: Ints,
    pairs: Ints,
) -> int:
    """Each sample that completes a set gets a row of `pairs`: every term's latest sample, and then
    itself. Samples are counted on from the terms' kept ones. Returns the number of sets."""
    count, found = len(kept), 0
    for sample in range(len(terms)):
        own, time = kept[terms[sample]], times[sample]
        if time > own[HEARD]:
            own[EARLIER_INTERVAL], own[INTERVAL] = own[INTERVAL], time - own[HEARD]
        own[TIME] = own[HEARD] = time
        latest[terms[sample]], newest, is_complete = count + sample, -math.inf, True
        for term in range(count):
            newest = max(newest, kept[term, TIME])
        for term in range(count):
            interval = kept[term, INTERVAL]
            if kept[term, EARLIER_INTERVAL] < interval:  # this one may have been a gap
                interval = kept[term, EARLIER_INTERVAL]
            age = FRESH * interval if by_interval and interval > 0 else spread
            is_complete &= newest - kept[term, TIME] <= age
        if is_complete:
            for term in range(count):
                pairs[found, term], kept[term, TIME] = latest[term], math.nan
            pairs[found, count] = sample
            found += 1
    return found


class Pairing:
    """Gives a set of samples once every term has a new one, and none is too old.

    That is within `spread` seconds of the newest, or `by_interval`, before its next was due.
    """

    def __init__(self, terms: Sequence[str], spread: float, by_interval: bool) -> None:
        self.terms, self._spread, self._by_interval = list(terms), spread, by_interval
        self._kept = np.full((2, len(terms), 5), np.nan)  # live and recorded terms wait apart
        self._texts = np.full((2, len(terms)), "", object)

    def take(self, lookup: Lookup) -> tuple[Ints, Floats, dict[str, Column]]:
        """For each set: the row that completes it, its time, and its samples by term."""
        batch, count = lookup.batch, len(self.terms)
        kept, kept_texts = self._kept[int(lookup.is_recorded)], self._texts[int(lookup.is_recorded)]
        rows, terms = lookup.places_in(self.terms)
        times = np.concatenate([kept[:, TIME], batch.time[rows]])
        values = np.concatenate([kept[:, VALUE], batch.value[rows]])
        latest, pairs = np.arange(count), np.empty((len(rows) // count + 1, count + 1), np.int64)
        found = _pair(terms, times[count:], self._spread, self._by_interval, kept, latest, pairs)
        sets, kept[:, VALUE] = pairs[:found, :count].T, values[latest]
        columns = [Column(each) for each in values[sets]]
        if batch.states or kept_texts.any():
            texts = np.concatenate([kept_texts, lookup.texts[rows]])
            columns, kept_texts[:] = list(map(Column, values[sets], texts[sets])), texts[latest]
        by_term = dict(zip(self.terms, columns, strict=True))
        return rows[pairs[:found, count]], times[sets].max(axis=0), by_term

    def snapshot(self) -> Any:
        return self.terms, self._kept, self._texts.tolist()

    def restore(self, kept: Floats, texts: Any = "") -> None:
        """Releases 0.1 and 0.2 kept only each time and value."""
        self._kept[..., : kept.shape[-1]], self._texts[:] = kept, texts


class HeldSamples:
    """The samples that stand for their channels until the next, as a mode's does.

    Of each channel two are kept: the last to have come, which a dump goes by, and the newest.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._kept: dict[str, tuple[Sample, Sample]] = dict.fromkeys(names, (_NONE, _NONE))

    def at(self, name: str, lookup: Lookup, rows: Ints, times: Floats) -> Column:
        """What stood at these times, of what had come by these rows."""
        own, held_times, values, texts = self._samples(name, lookup)
        last = 1 + own.searchsorted(rows, "right")
        newest = _newest_so_far(held_times)[last]
        chosen = np.where(held_times[newest] <= times, newest, last)
        # A live mode may be stamped a moment after the samples that it comes with.
        is_unknown = (held_times[chosen] > times) & lookup.is_recorded
        return Column(
            np.where(is_unknown, np.nan, values[chosen]), np.where(is_unknown, "", texts[chosen])
        )

    def keep(self, lookup: Lookup) -> None:
        """Call once the batch has been read by them."""
        for name in self._kept.keys() & lookup.batch.names:
            _, times, values, texts = self._samples(name, lookup)
            newest, last = (
                (times.item(at), values.item(at), texts[at])
                for at in (_newest_so_far(times)[-1], -1)
            )
            self._kept[name] = newest, last

    def _samples(self, name: str, lookup: Lookup) -> tuple[Ints, Floats, Floats, Texts]:
        """The rows of its valid samples, and their columns after the two that were kept."""
        batch, rows = lookup.batch, lookup.places_in([name])[0]
        is_state = (lookup.texts[rows] != "") & (lookup.texts[rows] != NOT_VALID)
        rows = rows[(is_state | np.isfinite(batch.value[rows])) & np.isfinite(batch.time[rows])]
        times, values, texts = zip(*self._kept[name], strict=True)
        return (
            rows,
            np.concatenate([times, batch.time[rows]]),
            np.concatenate([values, batch.value[rows]]),
            np.concatenate([np.array(texts, object), lookup.texts[rows]]),
        )

    def snapshot(self) -> Any:
        return self._kept

    def restore(self, stored: Mapping[str, Any]) -> None:
        self._kept |= {name: tuple(stored[name]) for name in self._kept if name in stored}


def _newest_so_far(times: Floats) -> Ints:
    is_newest = times >= np.maximum.accumulate(times)
    return np.maximum.accumulate(np.where(is_newest, np.arange(len(times)), 0))
