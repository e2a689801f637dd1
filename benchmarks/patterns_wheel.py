"""Pattern alerts and cycle templates on the LASP wheel temperature, through the whole engine.

Run with `python -m benchmarks.patterns_wheel`.
"""

import time
from collections import Counter
from typing import NamedTuple

import numpy as np

from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Finish, Input
from monitor.engine import Engine
from monitor.mission import parse_mission
from monitor.mission.analysers import PatternSettings
from tests.support.event_scores import alert_spans, score_events
from tests.support.faults import SHAPES, WHEEL_CADENCE, WHEEL_PERIOD, inject, load_wheel_temperature

STEPS = (1, 3, 12, 36)
WARM_UP = 500
FAULTS, FAULT_SIZES = 200, (0.5, 1.0, 2.0)  # degC
BATCH = 20_000
PERIOD = f'period = "{WHEEL_PERIOD}s"'
NO_TEMPLATES = f"{PERIOD}\npatterns = {{ templates = false }}"


class Run(NamedTuple):
    alerts: list[Alert]
    forecasts: Floats  # samples x STEPS, by the sample that each was issued at
    seconds: float


def stream(times: Floats, values: Floats, keys: str, method: str = "blend") -> Run:
    mission = parse_mission(f'[channels.wheel]\ncadence = "{WHEEL_CADENCE}s"\n{keys}')
    engine = Engine(mission, source="lasp", method=method, trace_steps=STEPS)
    samples = Batch(("wheel",), np.zeros(len(times), np.int64), times, values)
    inputs: list[Input] = [
        samples.take(slice(at, at + BATCH)) for at in range(0, len(times), BATCH)
    ]
    inputs.append(Finish())
    alerts, forecasts = [], np.full((len(times), len(STEPS)), np.nan)
    began = time.process_time()
    for output in map(engine.feed, inputs):
        alerts += output.alerts
        if output.trace is not None:
            forecasts[np.searchsorted(times, output.trace.time - 1)] = output.trace.value
    return Run(alerts, forecasts, time.process_time() - began)


def errors_of(forecasts: Floats, values: Floats) -> list[float]:
    """The root mean square error at each of STEPS, then the mean absolute error at each."""
    misses = [forecasts[WARM_UP:-n, i] - values[WARM_UP + n :] for i, n in enumerate(STEPS)]
    squared = [float(np.sqrt(np.nanmean(miss**2))) for miss in misses]
    return squared + [float(np.nanmean(np.abs(miss))) for miss in misses]


def forecasting(times: Floats, values: Floats) -> Run:
    """Print the error of each way to forecast, and return the run with the default settings."""
    runs = {
        "last value": Run([], np.column_stack([values] * len(STEPS)), 0),
        "no period": stream(times, values, ""),
        "period, patterns = false": stream(times, values, f"{PERIOD}\npatterns = false"),
        "period, templates = false": stream(times, values, NO_TEMPLATES),
        "period, templates": stream(times, values, PERIOD),
        "the template's fit alone": stream(times, values, PERIOD, "adjusted"),
    }
    heads = "".join(f"{f'{measure} {n}':>9}" for measure in ("RMSE", "MAE") for n in STEPS)
    print(f"{'degC, by steps ahead':28}{heads}{'CPU s':>8}")
    for name, run in runs.items():
        errors = "".join(f"{error:9.4f}" for error in errors_of(run.forecasts, values))
        print(f"{name:28}{errors}{run.seconds:8.1f}")
    return runs["period, templates"]


def false_alarms(times: Floats, run: Run) -> None:
    raised = [a for a in run.alerts if a.kind == "pattern" and a.state == "raised"]
    cycles = (times[-1] - times[0]) / WHEEL_PERIOD
    reasons = dict(Counter(alert.evidence["reason"] for alert in raised))
    print(
        f"\n{len(raised)} alerts in {cycles:,.0f} cycles: {len(raised) / cycles:.4f} a cycle, "
        f"against a budget of {PatternSettings().false_alarms} {reasons}"
    )


def found_faults(times: Floats, values: Floats) -> None:
    orbit = WHEEL_PERIOD / WHEEL_CADENCE
    print(f"\n{'faults found':14}{''.join(f'{kind:>9}' for kind in SHAPES)}{'all':>9}")
    for size in FAULT_SIZES:
        faulty, faults = inject(values, orbit, FAULTS, seed=0, size=size)
        run = stream(times, faulty, NO_TEMPLATES)
        # An alert is raised as its cycle ends, so it speaks of the orbit before that sample.
        cycles = [(at - int(orbit), at) for at, _ in alert_spans(run.alerts, "pattern", times)]
        shares = [
            score_events(cycles, [f[1:] for f in faults if f.kind in kinds], len(times)).recall
            for kinds in (*([kind] for kind in SHAPES), SHAPES)
        ]
        print(f"{f'{size} degC':14}{''.join(f'{share:9.0%}' for share in shares)}")


def main() -> None:
    times, values = load_wheel_temperature()
    stream(times[:WARM_UP], values[:WARM_UP], PERIOD)  # loads the kernels
    false_alarms(times, forecasting(times, values))
    found_faults(times, values)


if __name__ == "__main__":
    main()
