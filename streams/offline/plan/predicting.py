"""Turns a planned timeline into predicts, with all of a mission's models, and writes them."""

import csv
import gzip
import io
import logging
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Predict
from monitor.core.timeline import Timeline, merged, within
from monitor.core.times import iso
from monitor.mission import Mission
from monitor.orbit.elements import Elements
from monitor.orbit.ephemeris import STALE_AFTER
from monitor.plan.grid import PlanGrid
from monitor.plan.groups import model_key, plan_groups, settings_of
from monitor.plan.model import PlanModel
from monitor.plan.orbit import with_orbit
from monitor.plan.review import review_plan
from streams.archive.options import ReadOptions
from streams.archive.replay_inputs import HOLE_SPACINGS
from streams.offline.plan.reading import read_plan
from streams.storage.cells import text_cell
from streams.storage.files import write_whole
from streams.storage.models import load_models

log = logging.getLogger(__name__)

_MOST_PLAN_ROWS = 200_000
_SPARSE_STEPS = 1.5


def predict_plan(
    mission: Mission,
    folder: Path | str | Mapping[str, bytes],
    plan_files: Sequence[Any],
    reading: ReadOptions,
    sets: Sequence[Elements] = (),
) -> list[Predict]:
    """A predict for each channel, all at the same times. Warnings go to the log."""
    models = _open_models(mission, folder)
    wanted = [name for model in models.values() for name in model.spec.vocabulary.inputs]
    plan = read_plan(plan_files, reading, wanted)
    if sets:
        span = sets[-1].epoch, sets[-1].epoch + STALE_AFTER
        plan = with_orbit(plan, wanted, sets, span, log.warning)
    for warning in dict.fromkeys(w for model in models.values() for w in review_plan(model, plan)):
        log.warning(warning)
    times = _times(plan, list(models.values()))
    curves: dict[str, Floats] = {}
    for model in models.values():
        curves |= model.predict(plan, times)
    return [Predict(channel, times, values) for channel, values in curves.items()]


def write_predicts(path: Path, predicts: Sequence[Predict]) -> None:
    """A CSV file, gzipped if its name says so: `time`, and a column for each channel."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *(text_cell(predict.channel) for predict in predicts)])
    for time, *values in np.column_stack(
        [predicts[0].times, *(p.values for p in predicts)]
    ).tolist():
        if any(cells := ["" if math.isnan(value) else f"{value:.9g}" for value in values]):
            writer.writerow([iso(time), *cells])
    data = text.getvalue().encode()
    write_whole(path, gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def _open_models(
    mission: Mission, given: Path | str | Mapping[str, bytes]
) -> Mapping[str, PlanModel]:
    stored, models = load_models(given), {}
    folder = "`models`" if isinstance(given, Mapping) else given
    groups = {model_key(group): group for group in plan_groups(mission)}
    for key, group in groups.items():
        if key not in stored:
            continue
        try:
            models[key] = PlanModel.from_bytes(stored[key])
        except ForewarnError as error:
            raise ForewarnError(f"{folder}: the model {key}: {error}") from None
        if _is_outdated(models[key], mission, group):
            log.warning(f"the mission has changed since {key} was trained; train it again")
    for key in groups:
        if key not in models:
            lack = f"{folder} has no model {key}; `forewarn train --context` makes it"
            if not models:
                raise ForewarnError(lack)
            log.warning(lack)
    return models


def _is_outdated(model: PlanModel, mission: Mission, group: str | None) -> bool:
    inputs = set(model.spec.vocabulary.inputs)
    named = set(() if group is None else mission.groups[group].context)
    return model.spec.settings != settings_of(mission, group) or (named or inputs) != inputs


def _times(plan: Timeline, models: Sequence[PlanModel]) -> Floats:
    """The plan's own rows, so that the two files line up, and steps where those are too few."""
    covered = merged(np.concatenate([model.coverage(plan) for model in models]))
    step = min(model.step for model in models)
    used = {name for model in models for name in model.spec.vocabulary.series}
    own = max((s.times for n, s in plan.series.items() if n in used), key=len, default=np.empty(0))
    if len(own) > _MOST_PLAN_ROWS:
        own = np.empty(0)
    steps = PlanGrid.covering(covered, step).middles
    bounds = np.concatenate([[-np.inf], own, [np.inf]])
    after = np.searchsorted(bounds, steps)
    sparse = bounds[after] - bounds[after - 1] > _SPARSE_STEPS * step
    times = np.concatenate([own, steps[sparse], covered.ravel()])
    # A time inside each long gap comes out as NaN, so that no line is drawn across the gap.
    gaps = covered.ravel()[1:-1].reshape(-1, 2)
    holes = gaps[np.ptp(gaps, axis=1) > HOLE_SPACINGS * step].mean(axis=1)
    return np.union1d(times[within(covered, times)], holes)
