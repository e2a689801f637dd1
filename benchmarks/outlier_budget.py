"""Outlier alerts on a real reaction wheel: their rate against the budget, and faults found.

python -m benchmarks.outlier_budget [--lstm 128,64]
"""

import argparse
import time

from benchmarks.outliers import alerts_of, mission_with, train
from monitor.analysers.outliers.calibration import OBVIOUS
from monitor.core.arrays import Floats
from monitor.mission.analysers import OutlierSettings
from tests.support.event_scores import alert_spans, score_events
from tests.support.faults import SHAPES, WHEEL_CADENCE, WHEEL_PERIOD, inject, load_wheel_temperature

ORBIT = round(WHEEL_PERIOD / WHEEL_CADENCE)  # in steps, as is the year
YEAR = round(365.25 * 86400 / WHEEL_CADENCE)
WINDOW = f"window = {ORBIT}"
BUDGETS = (OutlierSettings().budget, 0.002, 0.01)
FAULT_SIZES = (0.5, 1.0, 2.0)  # degC; the sensor reads in steps of 0.36
FAULTS = 50


def print_alert_rates(models: dict[str, bytes], times: Floats, values: Floats) -> None:
    orbits = len(values) / ORBIT
    print(
        f"Untouched data, {orbits:,.0f} orbits. It has no labels, so every alert counts as false."
    )
    print(f"budget  allowed  alerts  of them over {OBVIOUS:g} times the threshold  CPU us a window")
    for budget in BUDGETS:
        mission, started = (
            mission_with(WHEEL_CADENCE, WINDOW, f"budget = {budget}"),
            time.process_time(),
        )
        alerts = alerts_of(mission, models, times, values)
        cost = (time.process_time() - started) / len(values) * 1e6
        peaks = [a.evidence["score"] for a in alerts if (a.kind, a.state) == ("outlier", "cleared")]
        obvious = sum(peak > OBVIOUS for peak in peaks)
        print(f"{budget:<7}{budget * orbits:8.0f}{len(peaks):8}{obvious:36}{cost:17.0f}")


def print_faults_found(
    models: dict[str, bytes], times: Floats, values: Floats, key: str, sizes: tuple[float, ...]
) -> None:
    print(f"{FAULTS} simulated faults in {len(values) / ORBIT:,.0f} orbits; {key}")
    print("degC" + "".join(f"{kind:>9}" for kind in SHAPES) + "    found  other alerts")
    for size in sizes:
        faulty, faults = inject(values, ORBIT, FAULTS, seed=0, size=size)
        alerts = alerts_of(mission_with(WHEEL_CADENCE, WINDOW, key), models, times, faulty)
        spans = alert_spans(alerts, "outlier", times)
        # A fault is in view until the window has passed over its end.
        events = [(fault.kind, (fault.start, fault.end + ORBIT - 1)) for fault in faults]
        by_kind = (
            score_events(spans, [span for k, span in events if k == kind], len(values)).recall
            for kind in SHAPES
        )
        whole = score_events(spans, [span for _, span in events], len(values))
        shares = "".join(f"{share:9.0%}" for share in (*by_kind, whole.recall))
        print(f"{size:<4}{shares}{whole.false:14}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lstm", help="compare this encoder, such as 128,64, with the default")
    options = parser.parse_args()
    times, values = load_wheel_temperature()
    first_year, second_year = slice(YEAR), slice(YEAR, 2 * YEAR)

    def trained(key: str = "") -> dict[str, bytes]:
        mission, started = mission_with(WHEEL_CADENCE, WINDOW, key), time.process_time()
        models = train(mission, times[first_year], values[first_year])
        print(
            f"Trained on the first year in {time.process_time() - started:.0f} CPU seconds. {key}"
        )
        return models

    if options.lstm:
        for key in "", f"lstm = [{options.lstm}]":
            alone = 'detectors = ["lstm"]'
            print_faults_found(trained(key), times[second_year], values[second_year], alone, (1.0,))
        return
    models = trained()
    print_alert_rates(models, times[YEAR:], values[YEAR:])
    for budget in BUDGETS[:2]:
        key = f"budget = {budget}"
        print_faults_found(models, times[second_year], values[second_year], key, FAULT_SIZES)


if __name__ == "__main__":
    main()
