"""Fits the weights in monitor/limits/evidence.py, and those that leave one mission out."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from sklearn.linear_model import LogisticRegression

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Predict
from monitor.core.lanes import widened
from monitor.core.structs import Table
from monitor.engine import Engine
from monitor.limits.evidence import AGAIN, CASE_NAMES, FRESH, PLANNED, WEIGHTS
from monitor.limits.schema import SIGNS
from tests.support import situations
from tests.support.channels import CADENCE, at
from tests.support.missions import DAILY, WITH_PREDICT, WITHOUT_PREDICT, Series
from tests.support.trials import HORIZON, engine_for, trial_limits

LONGEST = 8000  # samples of a series that are used, so that no one channel rules
SIMULATED = "Simulated"  # the recordings hold few plain drifts, which a monitor must not doubt
FEW = 1000  # examples
PREDICT_ERROR = 0.3  # of a simulated channel's usual change in a horizon
Examples = Floats  # rows of the case, whether a crossing followed, and the evidence


def spacecraft_of(mission: str) -> str:
    return mission.partition(",")[0]


def _learners(engine: Engine) -> tuple[Table, Table]:
    """Each limit's calibration, and the one that serves within a horizon of a crossing."""
    arrays = engine._state.arrays
    row = arrays.channels.row_of("x")
    past = arrays.pasts.of(row) if arrays.channels.table["past"][row] else arrays.pasts.add(row)
    return arrays.channels.table["limits"]["estimates"]["calibration"][row], past["recrossings"][0]


def starting_from(weights: Floats, has_predict: bool) -> Callable[[Engine], None]:
    """Makes an engine start from other weights, by case, than those it was compiled with."""

    def prepare(engine: Engine) -> None:
        changes = weights - np.array(list(WEIGHTS.values())).T
        own, again = _learners(engine)
        own["corrections"] = changes[PLANNED if has_predict else FRESH]
        again["corrections"] = changes[AGAIN]

    return prepare


def _examples(series: Series, limits: Floats) -> Examples:
    """The pending examples of an engine, read from it once a horizon."""
    engine, waiting, seen = engine_for(series, limits), list(series.predicts), []
    for rows in np.array_split(np.arange(len(series.times)), len(series.times) // HORIZON):
        times = series.times[rows]
        while waiting and waiting[0][0][0] <= times[0]:
            engine.feed(Predict("x", *waiting.pop(0)))
        engine.feed(Batch(("x",), np.zeros(len(rows), int), times, series.values[rows]))
        seen += [learner["pending"].copy() for learner in _learners(engine)]
    found, span = [], (HORIZON + 0.25) * series.cadence
    for bound, examples in enumerate(np.hstack(seen)[: len(limits)]):
        examples = examples[examples["open"]]
        examples = examples[np.unique(examples["time"], return_index=True)[1]]
        now, end = (series.times.searchsorted(examples["time"] + t, "right") - 1 for t in (0, span))
        so_far = np.cumsum(SIGNS[bound] * (series.values - limits[bound]) > 0)
        rows = np.c_[examples["case"], so_far[end] > so_far[now], widened(examples["evidence"])]
        found.append(rows[series.times[end] >= examples["time"] + 0.75 * span])
    return np.vstack(found)


def _imperfect(values: Floats, seed: int) -> Floats:
    """A predict that is smoothed, is off in scale and offset, and has an error that wanders."""
    error = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(values)), HORIZON / 3)
    error *= PREDICT_ERROR * np.std(values[HORIZON:] - values[:-HORIZON]) / error.std()
    return np.asarray(0.9 * uniform_filter1d(values, 5) + 1 + error)


def _simulated() -> list[Examples]:
    """With seeds that no test uses."""
    made = []
    for seed in (101,):
        made += [
            (situations.thermostat(seed), (17, 17.7, 25, 26)),
            (situations.bursts(seed), (0, 1.5, 8, 10)),
            (situations.eclipses(seed), (25.5, 26, 29.2, 30)),
            (situations.settling(seed), (19, 22, 35, 40)),
            (situations.creeping_orbit(seed), (10, 15, 26, 30)),
        ]
    for seed, slope in enumerate(np.geomspace(0.003, 0.3, 60), 103):
        ramp = situations.noisy_ramp(seed, slope)
        made.append((ramp, (0, 10, 20 + 300 * slope, 20 + 800 * slope)))
    found = []
    for number, (values, limits) in enumerate(made):
        series = Series("x", at(np.arange(len(values))), values, CADENCE)
        planned = series.times + number % 4 * CADENCE, _imperfect(values, number)
        for each in (series, replace(series, predicts=(planned,))):
            found.append(_examples(each, np.array(limits, float)))
    return found


def gather() -> dict[str, Examples]:
    found = {SIMULATED: _simulated()}
    for mission, load in (WITH_PREDICT | WITHOUT_PREDICT | DAILY).items():
        starts = [replace(s, times=s.times[:LONGEST], values=s.values[:LONGEST]) for s in load()]
        found[mission] = [_examples(s, limits) for s in starts for limits in trial_limits(s)]
    return {mission: np.vstack(examples) for mission, examples in found.items()}


def regress(missions: Iterable[Floats]) -> Floats:
    """For rows of an outcome and its evidence. Missions count alike, unless they have very few."""
    missions = [rows for rows in missions if len(rows)]
    shares = np.concatenate([np.full(len(rows), 1 / max(len(rows), FEW)) for rows in missions])
    model, rows = (
        LogisticRegression(C=1000, fit_intercept=False, solver="newton-cholesky"),
        np.vstack(missions),
    )
    return np.asarray(model.fit(rows[:, 1:], rows[:, 0], shares).coef_[0])


def fit(examples: Mapping[str, Examples], without: str = "") -> Floats:
    """By case, and without that mission's spacecraft. Evidence that is never given weighs zero."""
    kept = [rows for m, rows in examples.items() if spacecraft_of(m) != spacecraft_of(without)]
    cases = range(len(CASE_NAMES))
    return np.array([regress(rows[rows[:, 0] == case, 1:] for rows in kept) for case in cases])


if __name__ == "__main__":
    for name, weights in zip(WEIGHTS, fit(gather()).T.round(2).tolist(), strict=True):
        print(f'    "{name}": {tuple(weights)},')
