"""Fits the weights in monitor/limits/evidence.py, and those that leave one mission out."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Predict
from monitor.core.lanes import widened
from monitor.engine import Engine
from monitor.limits.evidence import WEIGHTS, Evidence
from monitor.limits.schema import SIGNS
from tests.support import situations
from tests.support.channels import CADENCE, at
from tests.support.missions import WITH_PREDICT, WITHOUT_PREDICT, Series
from tests.support.trials import HORIZON, engine_for, trial_limits

LONGEST = 8000  # samples of a series that are used, so that no one channel rules
SIMULATED = "Simulated"  # the recordings hold few plain drifts, which a monitor must not doubt
Cases = tuple[Floats, Floats]  # evidence, and whether a crossing followed


def spacecraft_of(mission: str) -> str:
    return mission.partition(",")[0]


def _calibrations(engine: Engine) -> np.ndarray:
    row = engine._channels.row_of("x")
    return np.asarray(engine._channels.table["limits"]["estimates"]["calibration"][row])


def starting_from(weights: Floats) -> Callable[[Engine], None]:
    """Makes an engine start from other weights than those it was compiled with."""

    def prepare(engine: Engine) -> None:
        _calibrations(engine)["corrections"] = weights - np.array(WEIGHTS)

    return prepare


def _cases(series: Series, limits: Floats) -> Cases:
    """The pending examples of an engine, read from it once a horizon."""
    engine, waiting, seen = engine_for(series, limits), list(series.predicts), []
    for rows in np.array_split(np.arange(len(series.times)), len(series.times) // HORIZON):
        times = series.times[rows]
        while waiting and waiting[0][0][0] <= times[0]:
            engine.feed(Predict("x", *waiting.pop(0)))
        engine.feed(Batch(("x",), np.zeros(len(rows), int), times, series.values[rows]))
        seen.append(_calibrations(engine)["pending"].copy())
    evidence, came, span = [], [], (HORIZON + 0.25) * series.cadence
    for bound, examples in enumerate(np.hstack(seen)):
        examples = examples[examples["open"]]
        examples = examples[np.unique(examples["time"], return_index=True)[1]]
        now, end = (series.times.searchsorted(examples["time"] + t, "right") - 1 for t in (0, span))
        is_heard = series.times[end] >= examples["time"] + 0.75 * span
        so_far = np.cumsum(SIGNS[bound] * (series.values - limits[bound]) > 0)
        evidence.append(widened(examples["evidence"][is_heard]))
        came.append((so_far[end] > so_far[now])[is_heard])
    return np.vstack(evidence), np.concatenate(came)


def _simulated() -> list[Cases]:
    """With seeds that no test uses."""
    made = []
    for seed in (101, 102):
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
    return [
        _cases(Series("x", at(np.arange(len(values))), values, CADENCE), np.array(limits, float))
        for values, limits in made
    ]


def gather() -> dict[str, Cases]:
    found = {SIMULATED: _simulated()}
    for mission, load in (WITH_PREDICT | WITHOUT_PREDICT).items():
        starts = [replace(s, times=s.times[:LONGEST], values=s.values[:LONGEST]) for s in load()]
        found[mission] = [_cases(s, limits) for s in starts for limits in trial_limits(s)]
    return {
        mission: (np.vstack([c[0] for c in cases]), np.concatenate([c[1] for c in cases]))
        for mission, cases in found.items()
    }


def fit(cases: Mapping[str, Cases]) -> Floats:
    """Each mission counts alike. Evidence that none of them has keeps a weight of zero."""
    evidence, came = (np.concatenate(column) for column in zip(*cases.values(), strict=True))
    shares = np.concatenate([np.full(len(y), 1 / len(y)) for _, y in cases.values()])
    model = LogisticRegression(C=1000, fit_intercept=False, solver="newton-cholesky")
    return np.asarray(model.fit(evidence, came, shares).coef_[0])


def blind_weights(cases: Mapping[str, Cases], mission: str) -> Floats:
    """Fitted without the mission's spacecraft."""
    return fit({m: c for m, c in cases.items() if spacecraft_of(m) != spacecraft_of(mission)})


if __name__ == "__main__":
    print(Evidence(*fit(gather()).round(2).tolist()))
