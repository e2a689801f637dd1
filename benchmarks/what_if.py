"""What-if on Chandra, asked every six hours, beside the bare predict of the same model.

python -m benchmarks.what_if
"""

import time
from collections.abc import Iterator, Mapping

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch, Plan
from monitor.core.timeline import Series, Timeline
from monitor.core.times import DAY, HOUR
from monitor.engine import Engine
from monitor.mission.plan import ContextSettings
from monitor.plan.model import PlanModel
from monitor.plan.training import train_model
from streams.archive.options import ReadOptions
from streams.offline.plan.reading import read_plan
from streams.storage.mission_file import load_mission
from tests.support.chandra_plan import CADENCE, CHANDRA, JUNE, batch_between, read

LEADS = {"first 3 h": (0, 3), "first day": (0, 24), "21 to 27 h": (21, 27)}
ASKED_EVERY = 6 * HOUR


def cases(
    model: PlanModel, plan: Timeline, telemetry: Mapping[str, Series], times: Floats, is_cold: bool
) -> Iterator[tuple[Floats, list[tuple[float, bool]]]]:
    """For each question and channel: rows of lead, actual, bare, value, low and high."""
    engine = Engine(load_mission(CHANDRA / "mission.toml"), models={"context": model.to_bytes()})
    bare, fed = model.predict(plan, times), times[0]
    for now in np.arange(times[0] + DAY, times[-1] - 27 * HOUR, ASKED_EVERY):
        engine.feed(batch_between(telemetry, fed, now))
        fed, candidate = now, Plan(plan.between(now, now + 27 * HOUR))
        for name, answer in engine.what_if(candidate).items():
            actual = np.interp(answer.time, telemetry[name].times, telemetry[name].values)
            rows = answer.time - now, actual, np.interp(answer.time, times, bare[name])
            outcomes = [
                (c.probability, any(actual > c.limit if c.side == "high" else actual < c.limit))
                for c in answer.crossings
            ]
            yield np.column_stack([*rows, answer.value, answer.low, answer.high]), outcomes
        if not is_cold:
            engine.feed(candidate)


def report(title: str, found: list[tuple[Floats, list[tuple[float, bool]]]]) -> None:
    cells = []
    for first, last in LEADS.values():
        ratios, inside = [], []
        for channel in range(4):
            rows = np.vstack([each for each, _ in found[channel::4]])
            lead, actual, bare, value, low, high = rows.T
            own = (lead >= first * HOUR) & (lead <= last * HOUR)
            ratios.append(np.sum((value - actual)[own] ** 2) / np.sum((bare - actual)[own] ** 2))
            inside.append(np.mean(((low <= actual) & (actual <= high))[own]))
        share = f"{np.mean(inside):.0%} ({min(inside):.0%} to {max(inside):.0%})"
        cells.append(f"{np.exp(np.log(ratios).mean() / 2):.2f}, {share}")
    chance, came = np.array([each for _, outcomes in found for each in outcomes], float).T
    brier = f"{np.mean((chance - came) ** 2):.3f} against {came.var():.3f}"
    print(f"{title:34}" + "".join(f"{cell:>26}" for cell in [*cells, brier]))


def print_time(model: PlanModel, plan: Timeline, history: Batch) -> None:
    engine = Engine(load_mission(CHANDRA / "mission.toml"), models={"context": model.to_bytes()})
    engine.feed(history)
    week = Plan(plan.between(history.time[-1], history.time[-1] + 7 * DAY))
    engine.feed(week)
    started = time.perf_counter()
    engine.what_if(week)
    print(f"A week's plan, four channels: {time.perf_counter() - started:.2f} s")


def main() -> None:
    plan, telemetry = read_plan([CHANDRA / "context.csv.gz"], ReadOptions()), read("telemetry")
    spring = telemetry["1dpamzt"].between(0, JUNE).times
    july = telemetry["1dpamzt"].between(JUNE, np.inf).times
    print("RMSE over the bare predict's, and the share inside the band (its range over channels)")
    print(f"{'':34}" + "".join(f"{name:>26}" for name in [*LEADS, "Brier score, base rate's"]))
    for title, times in ("April", spring[-len(spring) * 2 // 5 :]), ("July", july):
        past = {name: series.between(0, times[0]) for name, series in telemetry.items()}
        model, _ = train_model(plan.between(0, times[0]), past, ContextSettings(), CADENCE)
        for start, is_cold in ("a plan in force", False), ("no plan before now", True):
            report(f"{title}, {start}", list(cases(model, plan, telemetry, times, is_cold)))
    print_time(model, plan, batch_between(telemetry, july[0], july[0] + 3 * DAY))


if __name__ == "__main__":
    main()
