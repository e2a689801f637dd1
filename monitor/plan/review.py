"""Says where a plan asks a model for something that it did not see in training."""

from collections.abc import Iterator

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.text import listed
from monitor.core.timeline import Series, Spans, Timeline, overlap
from monitor.core.times import iso, roughly
from monitor.plan.editing import since
from monitor.plan.model import PlanModel

_RANGE_SLACK = 0.01  # of the trained range; noise alone sets new records this small
_MOST_NAMED = 20
_SPARSE_STEPS = 12


def review_plan(model: PlanModel, plan: Timeline, start: float = -np.inf) -> Iterator[str]:
    """A warning for each thing that makes the predict less sure from `start` on."""
    covered = model.coverage(plan).clip(start)
    covered = covered[covered[:, 1] > start]
    read, plan = model.inputs_of(plan), since(plan, start)
    max_gap = model.spec.settings.max_gap
    for name, known in model.trained_on.labels.items():
        if name not in plan.events and name not in plan.intervals:
            yield f"the plan has no {name!r}, so the predict assumes that none occur"
        for what, inputs in (("commands", plan.events), ("intervals or states", plan.intervals)):
            if unknown := sorted(_in_use(inputs.get(name, {})) - set(known)):
                named = listed(unknown, _MOST_NAMED)
                yield f"the plan's {name!r} has {what} not seen in training: {named}"
    for name, series in read.series.items():
        yield from _outside_range(
            name, series.between(start, np.inf), *model.trained_on.ranges[name]
        )
        if _is_irregular(series, model.step):
            yield (
                f"the plan's {name!r} has few, unevenly spaced rows, which are joined by straight "
                f'lines; if each value stands until the next, train with hold = ["{name}"]'
            )
        missing = overlap(covered, _gaps(series.spans(max_gap)))
        missing = missing[np.ptp(missing, axis=1) > max(max_gap, model.step)]
        if len(missing):
            yield f"the plan has no {name!r} for {_total(missing)}; typical values stand in"
    if len(covered) > 1:
        silence = _total(_gaps(covered)[1:-1])
        yield f"the plan says nothing for {silence}; the predict has no rows there"


def _in_use(labelled: dict[str, Floats]) -> set[str]:
    return {label for label, rows in labelled.items() if len(rows)}


def _outside_range(name: str, series: Series, low: float, high: float) -> Iterator[str]:
    slack = _RANGE_SLACK * (high - low)
    outside = (series.values < low - slack) | (series.values > high + slack)
    if outside.any():
        yield (
            f"the plan's {name!r} is outside the trained range, {low:g} to {high:g}, in "
            f"{outside.sum()} of {len(outside)} rows, first at {iso(series.times[outside][0])}; "
            f"it runs from {series.values.min():g} to {series.values.max():g}"
        )


def _is_irregular(series: Series, step: float) -> bool:
    spacings = np.diff(series.times)
    if len(spacings) < 2:
        return False
    short, usual, long = np.quantile(spacings, [0.25, 0.5, 0.75])
    return bool(usual > _SPARSE_STEPS * step and long > 1.2 * short)


def _gaps(spans: Spans) -> Spans:
    """The times before, between and after ordered spans."""
    never = np.finfo(np.float32).max
    return np.concatenate([[-never], spans.ravel(), [never]]).reshape(-1, 2)


def _total(spans: Spans) -> str:
    length = roughly(float(np.ptp(spans, axis=1).sum()))
    places = f" in {len(spans)} gaps, the first" if len(spans) > 1 else ""
    return f"{length}{places} from {iso(spans[0, 0])}"
