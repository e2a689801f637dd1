"""Fits the weights in monitor/outlook/evidence.py, and those that leave one mission out."""

import math
from collections.abc import Mapping

import numpy as np

from benchmarks.forecast_weights import regress, spacecraft_of
from monitor.core.arrays import Floats
from monitor.core.kernels import entry_point
from monitor.core.structs import Table, table
from monitor.limits.schema import SIGNS
from monitor.limits.tuning import WAITS
from monitor.outlook import tuning
from monitor.outlook.by_trend import gather_evidence
from monitor.outlook.evaluate import is_worth_fitting
from monitor.outlook.evidence import TrendEvidence
from monitor.outlook.rollups import advance, is_spike, record
from monitor.outlook.schema import HIGH, LOW, RESOLUTIONS, WIDTHS, Workspace, blank_rollups
from monitor.outlook.trend import fit_trend, is_slow
from tests.support.missions import MISSIONS, WITH_PREDICT, Series
from tests.support.trials import trial_limits

MOST = 200_000  # trends of one limit


@entry_point
def _trends(
    records: Table,
    works: Table,
    times: Floats,
    values: Floats,
    sign: float,
    limit: float,
    out: Floats,
) -> int:
    """Rows of the time, the wait and the evidence of slow trends towards a limit, once a bin."""
    rollups, work, count, crossed = records[0], works[0], 0, -math.inf
    side = HIGH if sign > 0 else LOW
    for place in range(len(times)):
        time, value = times[place], values[place]
        if is_spike(rollups, value, True):
            continue
        advance(rollups, time, value)
        record(rollups, time, value)
        crossed = time if sign * (value - limit) > 0 else crossed
        rest = time - crossed
        for resolution in range(rollups.finest, RESOLUTIONS * (tuning.REST <= rest < math.inf)):
            if time < rollups.resolutions[resolution].next_evaluation:
                continue
            rollups.resolutions[resolution].next_evaluation = time + WIDTHS[resolution]
            for size in range(1, tuning.LARGEST_BLOCK + 1):
                if (
                    count < len(out)
                    and is_slow(size * WIDTHS[resolution])
                    and is_worth_fitting(rollups, resolution, size, rest)
                    and fit_trend(rollups, resolution, size, side, work, work.trend)
                ):
                    wait = gather_evidence(rollups, resolution, side, sign * limit, rest, work)
                    out[count, 0], out[count, 1] = time, wait
                    for index in range(len(work.evidence)):
                        out[count, 2 + index] = work.evidence[index]
                    count += wait > 0
    return count


def _examples(series: Series, sign: float, limit: float) -> Floats:
    """Rows of whether the crossing came at about its time, and the evidence."""
    out, state = np.empty((MOST, 2 + len(TrendEvidence._fields))), blank_rollups()
    times, values = np.array(series.times), np.array(series.values)
    out = out[: _trends(state, table(Workspace, 1), times, values, sign, limit, out)]
    now, wait, beyond = out[:, 0], out[:, 1], np.r_[times[sign * (values - limit) > 0], np.inf]
    waits = (beyond[beyond.searchsorted(now, "right")] - now) / wait
    is_known = (waits <= WAITS) | (now + WAITS * wait < times[-1])
    came_in_time = (waits >= 1 / WAITS) & (waits <= WAITS)
    return np.column_stack([came_in_time[is_known], out[is_known, 2:]])


def gather() -> dict[str, Floats]:
    return {
        mission: np.vstack(
            [
                _examples(series, sign, limit)
                for series in load()
                for limits in trial_limits(series).tolist()
                for sign, limit in zip(SIGNS, limits, strict=False)
            ]
        )
        for mission, load in MISSIONS.items()
        if mission not in WITH_PREDICT
    }


def fit(examples: Mapping[str, Floats], without: str = "") -> Floats:
    """Without that mission's spacecraft."""
    return regress(x for m, x in examples.items() if spacecraft_of(m) != spacecraft_of(without))


if __name__ == "__main__":
    print(TrendEvidence(*fit(gather()).round(2).tolist()))
