"""Spacecraft heard in passes, beside an engine that is fed everything in order.

python -m benchmarks.passes
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from monitor.core.arrays import Bools
from monitor.core.inputs import Batch, Predict
from monitor.engine import Engine
from monitor.mission import Mission, parse_mission
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive
from tests.support import passes
from tests.support.data import FLIGHT_DATA

HOUR = 3600.0
WARM_UP_PASSES = 8
TRIAL_QUANTILES = (0.7, 0.85, 0.95)

WAYS: dict[str, Callable[..., Any] | None] = {
    "Everything, in order": passes.before_the_pass,  # unmarked, so that it is live
    "Dumps in pieces": passes.in_pieces,
    "Dumps newest first": passes.newest_first,
    "No dumps": None,
}


@dataclass
class Tally:
    rmse: list[float] = field(default_factory=list)  # of each case
    coverage: list[float] = field(default_factory=list)
    crossings: int = 0
    warned: int = 0
    false: int = 0


@dataclass
class Case:
    mission: Mission
    samples: Batch
    heard: Bools
    limit: float
    predicts: Sequence[Predict] = ()


def fly(case: Case, order: Callable[..., Any] | None, tally: Tally) -> None:
    """Judge the forecast and the warnings that stand at each loss of signal."""
    engine, times, values = Engine(case.mission), case.samples.time, case.samples.value
    for predict in case.predicts:
        engine.feed(predict)
    errors, inside = [], []
    is_marked = order is not passes.before_the_pass
    for number, (end, pieces) in enumerate(
        passes.as_heard(case.samples, case.heard, order, is_marked)
    ):
        for piece in pieces:
            engine.feed(piece)
        forecast, lost = engine.forecast("temp"), int(times.searchsorted(end, "right"))
        silence = slice(lost, lost + int(np.append(case.heard[lost:], True).argmax()))
        if number < WARM_UP_PASSES or forecast is None or silence.stop == lost:
            continue
        reached = times[silence] <= forecast.time[-1] + 1
        when, actual = times[silence][reached], values[silence][reached]
        value, low, high = (
            np.interp(when, forecast.time, c) for c in (forecast.value, forecast.low, forecast.high)
        )
        errors.append(value - actual)
        inside.append((low <= actual) & (actual <= high))
        if values[lost - 1] <= case.limit:
            crosses = bool((actual > case.limit).any())
            warned = any(alert.kind == "predicted_crossing" for alert in engine.open_alerts())
            tally.crossings += crosses
            tally.warned += crosses and warned
            tally.false += warned and not crosses
    tally.rmse.append(float(np.sqrt(np.mean(np.concatenate(errors) ** 2))))
    tally.coverage.append(float(np.mean(np.concatenate(inside))))


def mission_of(keys: str, limit: float) -> Mission:
    return parse_mission(f"[channels.temp]\n{keys}\nlimits = {{ warning_high = {limit} }}")


def chandra() -> Iterable[Case]:
    """Heard for one hour in eight, February to April."""
    telemetry, predicts = (
        next(open_archive([FLIGHT_DATA / "chandra" / f"{name}.csv.gz"], ReadOptions()).batches())
        for name in ("telemetry", "predict")
    )
    for place, name in enumerate(telemetry.names):
        own = telemetry.take(np.flatnonzero(telemetry.channel == place))
        own = own.take(slice(int(np.append(np.diff(own.time) > 240 * HOUR, True).argmax()) + 1))
        samples = Batch(("temp",), 0 * own.channel, own.time, own.value)
        planned = predicts.take(np.flatnonzero(predicts.channel == predicts.names.index(name)))
        heard = (own.time - own.time[0]) % (8 * HOUR) < HOUR
        for limit in np.quantile(own.value, TRIAL_QUANTILES).round(2).tolist():
            mission = mission_of('cadence = "328s"\nhorizon = "7h"', limit)
            yield Case(
                mission, samples, heard, limit, [Predict("temp", planned.time, planned.value)]
            )


def low_orbits() -> Iterable[Case]:
    """Ten minutes of 95, with three passes in ten missed."""
    for seed in range(5):
        samples = passes.low_orbit(seed, orbits=60, drift=0.15)
        missed = np.flatnonzero(np.random.default_rng(seed).random(60) < 0.3)
        mission = mission_of('cadence = "30s"\nhorizon = "95min"\nperiod = "95min"', 30)
        yield Case(mission, samples, passes.in_contact(samples, missed[missed > 0]), 30)


def main() -> None:
    print("| Data | Fed | RMSE ratio | Band coverage | Crossings warned | False warnings |")
    for title, cases in (
        ("Chandra", list(chandra())),
        ("Simulated low orbits", list(low_orbits())),
    ):
        tallies = {way: Tally() for way in WAYS}
        for way, order in WAYS.items():
            for case in cases:
                fly(case, order, tallies[way])
        whole = next(iter(tallies.values()))
        for way, tally in tallies.items():
            ratio = np.exp(np.mean(np.log(np.divide(tally.rmse, whole.rmse))))
            print(
                f"| {title} | {way} | {ratio:.2f} | {np.mean(tally.coverage):.0%} "
                f"| {tally.warned} of {tally.crossings} | {tally.false} |"
            )


if __name__ == "__main__":
    main()
