"""Limit alarms for each episode on real channels, beside alarms that clear after three samples."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from monitor.core.alert import Alert
from monitor.core.arrays import Floats
from monitor.core.inputs import Batch
from monitor.core.outputs import BOUND_KEYS
from monitor.core.times import seconds_of
from monitor.engine import Engine
from monitor.limits.schema import SIGNS
from monitor.mission import parse_mission
from streams.offline.backtest.episodes import Spans
from tests.support.baselines import episodes_of
from tests.support.data import FLIGHT_DATA

QUANTILES = ((0.01, 0.1, 0.9, 0.99), (None, None, 0.5, None))  # for each of BOUND_KEYS
EPISODE_STEPS = (36, 360)
LASP_SAMPLES = 50_000

RULES = {"Three samples inside": ", conformance = 3", "The default": ""}


def channels() -> Iterator[tuple[str, Floats, Floats]]:
    files = {path.name.split(".")[0]: path for path in sorted(FLIGHT_DATA.glob("low-orbit/*.gz"))}
    for name, path in (files | {"chandra": FLIGHT_DATA / "chandra" / "telemetry.csv.gz"}).items():
        table = pl.read_csv(path, try_parse_dates=True, infer_schema_length=None)
        for column in table.columns[1:]:
            yield name, table["time"].dt.epoch("ms").to_numpy() / 1e3, table[column].to_numpy()
    for path in sorted(FLIGHT_DATA.glob("iss/*.gz")):
        hours, values = np.loadtxt(path).T
        yield "iss", 1.5e9 + (3600 * hours).round(3), values
    wheel = pl.read_csv(FLIGHT_DATA / "lasp" / "wheel-temperature.csv.gz", has_header=False)
    yield "lasp", 1.1e9 + 600.0 * np.arange(LASP_SAMPLES), wheel[:LASP_SAMPLES, 1].to_numpy()


def alarms_of(events: list[Alert], key: str) -> Spans:
    own = [each for each in events if (each.kind, f"{each.level}_{each.side}") == ("limit", key)]
    raised, cleared = (
        [seconds_of(each.time) for each in own if each.state == wanted]
        for wanted in ("raised", "cleared")
    )
    return Spans.of(zip(raised, [*cleared, np.inf], strict=False))


def measure(times: Floats, beyond: Any, step: float, alarms: Spans) -> list[float]:
    """Alarms, episodes of each length, those that began under an open alarm, and samples."""
    episodes = [episodes_of(times, beyond, steps * step).start for steps in EPISODE_STEPS]

    def is_open(moments: Floats) -> Any:
        return alarms.start.searchsorted(moments) > alarms.end.searchsorted(moments, "right")

    lingering = (is_open(times) & ~beyond).sum()
    held = is_open(episodes[0] - 2e-3).sum()
    return [len(alarms.start), *map(len, episodes), held, lingering, len(times)]


def show(label: str, rows: Floats) -> None:
    alarms, short, _, held, lingering, samples = rows.sum(axis=0)
    each = rows[:, 0] / rows[:, 1]
    print(
        f"  {label:<24}{alarms:>7.0f}{short:>9.0f}{alarms / short:>8.2f}{each.mean():>8.2f}"
        f"{each.max():>7.1f}{(rows[:, 0] / rows[:, 2]).mean():>11.2f}"
        f"{held / short:>7.1%}{lingering / samples:>10.1%}"
    )


def trials(rule: str) -> Iterator[tuple[str, list[float]]]:
    """For each limit that is ever passed."""
    for name, raw_times, raw_values in channels():
        valid = np.isfinite(raw_values.astype(float))
        times, firsts = np.unique(raw_times[valid], return_index=True)
        values, step = raw_values[valid][firsts].astype(float), float(np.median(np.diff(times)))
        for quantiles in QUANTILES:
            pairs = zip(BOUND_KEYS, quantiles, strict=True)
            limits = {key: float(np.quantile(values, share)) for key, share in pairs if share}
            stated = ", ".join(f"{key} = {limit}" for key, limit in limits.items()) + rule
            engine = Engine(
                parse_mission(f"[channels.x]\ncadence = {step}\nlimits = {{ {stated} }}")
            )
            events = engine.feed(Batch(("x",), np.zeros(len(times), int), times, values)).alerts
            for key, limit in limits.items():
                if (beyond := SIGNS[BOUND_KEYS.index(key)] * (values - limit) > 0).any():
                    yield name, measure(times, beyond, step, alarms_of(events, key))


if __name__ == "__main__":
    for label, rule in RULES.items():
        rows = defaultdict(list)
        for name, row in trials(rule):
            rows[name].append(row)
        print(f"{label:<26} alarms episodes  pooled    mean  worst  mean, 360   held  lingering")
        for name, each in rows.items():
            show(name, np.array(each))
        show(f"all {sum(map(len, rows.values()))} limits", np.concatenate(list(rows.values())))
