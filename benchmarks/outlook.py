"""The long outlook's leads, false alerts and cost, beside Prometheus's `predict_linear`."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from monitor.core.arrays import Floats
from monitor.core.inputs import Predict
from monitor.core.times import format_duration, roughly
from monitor.engine import Engine, compile_kernels
from monitor.engine.state.shapes import blank_record, shape_of
from monitor.mission import parse_mission
from monitor.outlook.schema import ROLLUPS_BYTES
from tests.support import slow_channels as slow
from tests.support.data import FLIGHT_DATA
from tests.support.simulated_channels import MISSION, SimulatedChannels
from tests.support.slow_channels import DAY, HOUR, MINUTE, AlertLife, Series, alert_lives, lead

WINDOWS = (10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY)
PENDING = 5  # evaluations for which the rule must hold, as with `for: 5m`
EPISODE = 12 * HOUR  # an alert raised between two crossings this close counts for nothing
CALM_CHANNELS, CALM_DAYS = 60, 5
SEEDS = range(100, 103)  # none of these, nor the calm channels' seeds, was used for tuning
CHANDRA_LIMITS = {
    "1dpamzt": (33.0, 35.5),
    "1deamzt": (30.0, 35.5),
    "fptemp": (-114.0,),
    "tmp_bep_pcb": (33.0,),
}
WHEEL_LOWS, WHEEL_HIGHS = (21.0, 22.0, 23.0), (24.5, 25.0, 26.0, 27.0, 28.0)


def predict_linear(series: Series, window: float, ahead: float) -> list[AlertLife]:
    """The firings of `predict_linear(x[window], ahead)` past a limit that `x` is still inside."""
    age, values = series.times - series.times[0], series.values - series.values.mean()
    _, last = np.unique(age // MINUTE, return_index=True)
    first = np.searchsorted(age, age[last] - window, "right")

    def mean(terms: Floats) -> Floats:
        sums = np.r_[0, np.cumsum(terms, dtype=np.longdouble)]
        return np.asarray((sums[last + 1] - sums[first]) / (last + 1 - first))

    wide = age.astype(np.longdouble)
    centre, level = mean(wide), mean(values)
    spread = np.where(last > first, mean(wide**2) - centre**2, np.nan)
    slope = (mean(wide * values) - centre * level) / spread
    expected = level + slope * (age[last] + ahead - centre) + series.values.mean()
    holds = ((expected < series.low) | (expected > series.high)) & ~series.beyond[last]
    edges = np.flatnonzero(np.diff(np.r_[False, holds, False])).reshape(-1, 2)
    times = np.r_[series.times[last], np.inf]
    return [
        AlertLife("trend", times[start + PENDING], times[end], times[start + PENDING] + ahead, 2)
        for start, end in edges
        if end > start + PENDING
    ]


def leads() -> None:
    bench = pl.read_csv(
        FLIGHT_DATA / "low-orbit/battery-discharge-bench.csv.gz", try_parse_dates=True
    )
    cases = {
        "slow leak": [slow.leak(seed) for seed in SEEDS],
        "with an orbital swing": [slow.leak(seed, swing=1.0) for seed in SEEDS],
        "battery on the bench": [Series(seconds(bench), bench["voltage_V"].to_numpy(), low=14.0)],
    }
    print("1. Least lead to the first crossing (and most alerts raised before it)")
    for name, runs in cases.items():
        row = f"{name:24} outlook {least_lead(runs, [alert_lives(run.alerts()) for run in runs])}"
        for window in WINDOWS[:4]:
            lives = [predict_linear(run, window, DAY) for run in runs]
            row += f"   [{format_duration(window)}] {least_lead(runs, lives)}"
        print(row)
    stated = 'cadence = "30s"\nperiod = "95min"'
    rows: dict[str, Callable[[Series], list[AlertLife]]] = {
        "period found": lambda run: alert_lives(run.alerts()),
        "period stated": lambda run: alert_lives(run.alerts(stated)),
        "predict_linear [10min]": lambda run: predict_linear(run, 10 * MINUTE, 10 * MINUTE),
    }
    for name, lives_of in rows.items():
        found, raised = [], 0
        for run in map(slow.eclipses, SEEDS):
            heard = lives_of(run)
            found += [lead(heard, crossing) for crossing in first_crossings(run, HOUR)]
            raised += len(heard)
        print(
            f"eclipses, {name:23} {np.count_nonzero(found)} of {len(found)} warned by {raised}, "
            f"least {min(found):.0f} s, median {np.median(found):.0f} s"
        )


def least_lead(runs: Sequence[Series], lives: Sequence[list[AlertLife]]) -> str:
    pairs = [(run.crossing, each) for run, each in zip(runs, lives, strict=True)]
    most = max(sum(life.raised < crossing for life in each) for crossing, each in pairs)
    return f"{roughly(min(lead(each, crossing) for crossing, each in pairs))} ({most})"


def false_alerts() -> None:
    print(f"\n2. False alerts in {CALM_CHANNELS * CALM_DAYS} calm channel-days")
    for margin in (1.0, 0.5):
        runs = [slow.calm(1000 + seed, CALM_DAYS, margin) for seed in range(CALM_CHANNELS)]
        raised = sum(len(alert_lives(run.alerts())) for run in runs)
        row = f"limits {margin} ranges away: outlook {raised}"
        for window in WINDOWS[:4]:
            count = sum(len(predict_linear(run, window, DAY)) for run in runs)
            row += f"   [{format_duration(window)}] {count}"
        print(row)


class Score(NamedTuple):
    first: int
    day: int
    week: int
    trends: int
    came_while_open: int
    came_in_time: int  # by the latest time first estimated
    warnings: int
    true_warnings: int


def seconds(table: pl.DataFrame) -> Floats:
    return np.asarray(table[:, 0].dt.epoch("ms").to_numpy() / 1e3)


def first_crossings(series: Series, quiet: float) -> Floats:
    times = series.times[series.beyond]
    return np.asarray(times[np.diff(times, prepend=series.times[0]) > quiet])


def score(runs: Sequence[Series], lives: Sequence[list[AlertLife]], quiet: float) -> Score:
    total = np.zeros(len(Score._fields), int)
    for run, each in zip(runs, lives, strict=True):
        beyond = np.r_[run.times[run.beyond], np.nan]
        nexts = np.searchsorted(beyond, [n.raised for n in each], "right")
        is_inside = np.diff(beyond, prepend=-np.inf)[nexts] < EPISODE
        came = [(n, beyond[at]) for n, at, no in zip(each, nexts, is_inside, strict=True) if not no]
        # An alert is for the next crossing only, so it earns no lead on a later one.
        ahead = np.array(
            [lead([n for n, at in came if at == c], c) for c in first_crossings(run, quiet)]
        )
        trends = [(n, at) for n, at in came if n.kind == "trend"]
        warnings = [at <= n.cleared for n, at in came if n.kind != "trend"]
        total += [
            *(len(ahead), sum(ahead >= DAY), sum(ahead >= 7 * DAY), len(trends)),
            *(sum(at <= n.cleared for n, at in trends), sum(at <= n.latest for n, at in trends)),
            *(len(warnings), sum(warnings)),
        ]
    return Score(*total.tolist())


def far_lives(run: Series, predicts: Sequence[Predict] = ()) -> list[AlertLife]:
    """The outlook's own, with each predict fed at its first time."""
    engine, alerts, sent = Engine(run.mission()), [], 0
    for predict in predicts:
        due = int(np.searchsorted(run.times, predict.times[0]))
        alerts += engine.feed(run.part(slice(sent, due)).batch()).alerts
        engine.feed(predict)
        sent = due
    alerts += engine.feed(run.part(slice(sent, None)).batch()).alerts
    far = {
        alert.alert
        for alert in alerts
        if alert.state == "raised" and "span_seconds" in alert.evidence
    }
    return list(alert_lives([alert for alert in alerts if alert.alert in far]))


def against_lines(runs: Sequence[Series], quiet: float, ahead: float) -> None:
    for window in WINDOWS[2:]:
        lives = [predict_linear(run, window, ahead) for run in runs]
        print(f"  predict_linear [{format_duration(window)}]", score(runs, lives, quiet)[:6])


def flight_data() -> None:
    print("\n3. Flight data:", ", ".join(Score._fields))
    path = FLIGHT_DATA / "lasp/wheel-temperature.csv.gz"
    wheel = pl.read_csv(path, has_header=False, try_parse_dates=True)
    series = Series(seconds(wheel), wheel[:, 1].to_numpy())
    runs = [series._replace(low=at) for at in WHEEL_LOWS]
    runs += [series._replace(high=at) for at in WHEEL_HIGHS]
    print("LASP wheel", score(runs, list(map(far_lives, runs)), 14 * DAY)[:])
    against_lines(runs, 14 * DAY, 14 * DAY)

    def read(pattern: str) -> list[pl.DataFrame]:
        paths = sorted((FLIGHT_DATA / "chandra").glob(pattern))
        return [pl.read_csv(path, try_parse_dates=True) for path in paths]

    (flown,) = read("telemetry.csv.gz")
    limits = [(name, at) for name, each in CHANDRA_LIMITS.items() for at in each]
    runs = [Series(seconds(flown), flown[name].to_numpy(), high=at) for name, at in limits]
    for title, tables in (("plans", read("plans/*")), ("hindcast", read("predict.csv.gz"))):
        lives = [
            far_lives(run, [Predict("x", seconds(t), t[name].to_numpy()) for t in tables])
            for run, (name, _) in zip(runs, limits, strict=True)
        ]
        print(f"Chandra, {title}", score(runs, lives, DAY)[:])
    against_lines(runs, DAY, 2 * DAY)


def cost_of(keys: str, data: SimulatedChannels, frames: int, planned: bool) -> tuple[float, ...]:
    """Microseconds a sample, then microseconds and bytes a channel for a snapshot."""
    engine, steps = Engine(parse_mission(MISSION + keys)), len(data.times)
    for predict in data.predict_inputs() if planned else ():
        engine.feed(predict)
    engine.feed(data.frames(0, steps // 2))
    batches = [data.frames(first, first + frames) for first in range(steps // 2, steps, frames)]
    began = time.process_time()
    for batch in batches:
        engine.feed(batch)
    fed = time.process_time()
    size, count = sum(len(part) for _, part in engine.snapshot_parts()), len(data.names)
    stored = time.process_time()
    return 1e6 * (fed - began) / (count * steps // 2), 1e6 * (stored - fed) / count, size / count


def costs() -> None:
    print("\n4. Without and with the outlook: µs a sample; µs and bytes a channel for a snapshot")
    data = SimulatedChannels.make(200, 3000)
    for frames, planned in ((50, True), (1, True), (50, False)):
        trials = [
            [cost_of(keys, data, frames, planned) for keys in ("outlook = false", "")]
            for _ in range(2)
        ]
        row = "   ".join(f"{a:.2f} {b:.2f} {b / a - 1:+.0%}" for a, b in np.min(trials, axis=0).T)
        print(f"{frames} frames a batch, {'with' if planned else 'no'} predicts: {row}")
    blank = blank_record(shape_of(parse_mission(MISSION).defaults))
    near, far = blank.itemsize + 8 * int(blank["block"]["size"][0]), ROLLUPS_BYTES
    print(f"bytes a channel: {near} and {far} more, {far / near:+.0%}")


if __name__ == "__main__":
    compile_kernels()
    leads()
    false_alerts()
    flight_data()
    costs()
