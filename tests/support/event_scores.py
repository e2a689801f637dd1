"""Scores alerts against known events. An overlap is a hit; there is no point adjustment."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Bools, Floats
from monitor.core.times import seconds_of

Span = tuple[int, int]  # the first and the last sample


@dataclass(frozen=True)
class Tally:
    """Events found and missed, and alerts that touched none. Tallies add up."""

    true: int = 0
    false: int = 0
    missed: int = 0
    flagged: int = 0  # nominal samples under an alert
    nominal: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def precision(self) -> float:
        return self.true / max(self.true + self.false, 1)

    @property
    def recall(self) -> float:
        return self.true / max(self.true + self.missed, 1)

    @property
    def f05(self) -> float:
        return _f05(self.precision, self.recall)

    @property
    def corrected_f05(self) -> float:
        """ESA's measure (Kotowski et al., 2024): time spent wrongly in alert lowers precision."""
        return _f05(self.precision * (1 - self.flagged / max(self.nominal, 1)), self.recall)


def score_events(alerts: Sequence[Span], events: Sequence[Span], length: int) -> Tally:
    """Compare the spans of alerts with the spans of events, in a series of `length` samples.

    >>> score_events([(2, 4), (8, 8)], [(4, 5), (0, 0)], 10)
    Tally(true=1, false=1, missed=1, flagged=3, nominal=7)
    """
    alerted, eventful = _mask(alerts, length), _mask(events, length)
    true = sum(bool(alerted[first : last + 1].any()) for first, last in events)
    false = sum(not eventful[first : last + 1].any() for first, last in alerts)
    flagged, nominal = int((alerted & ~eventful).sum()), int((~eventful).sum())
    return Tally(true, false, len(events) - true, flagged, nominal)


def alert_spans(alerts: Iterable[Alert], kind: str, times: Floats) -> list[Span]:
    """Each alert of a kind, from raised to cleared, as indices into the samples' `times`."""
    spans: dict[str, Span] = {}
    for alert in alerts:
        if alert.kind == kind:
            index = int(np.searchsorted(times, seconds_of(alert.time) + 1e-3)) - 1
            first, _ = spans.setdefault(alert.alert, (index, len(times) - 1))
            if alert.state == "cleared":
                spans[alert.alert] = (first, index)
    return list(spans.values())


def spans_of(flags: Bools) -> list[Span]:
    """The runs of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    return [(first, end - 1) for first, end in edges.tolist()]


def _mask(spans: Sequence[Span], length: int) -> Bools:
    mask = np.zeros(length, np.bool_)
    for first, last in spans:
        mask[first : last + 1] = True
    return mask


def _f05(precision: float, recall: float) -> float:
    return 1.25 * precision * recall / (0.25 * precision + recall) if recall else 0.0
