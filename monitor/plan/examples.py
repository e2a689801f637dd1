"""Training examples: the steps for which there is both a plan and telemetry."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.timeline import Series, Spans, Timeline, merged, overlap, within
from monitor.core.times import format_duration, iso
from monitor.plan.grid import RUN_IN, PlanGrid

FEWEST_STEPS = 50

# Nothing is known of the heat stored before the plan begins, so its first hours teach little.
_SETTLING = 8 * 3600.0
_MOST_SETTLING_SHARE = 0.05
_FEW_SAMPLES = 10
_WILD_RANGES = 10


@dataclass(frozen=True, eq=False)
class Examples:
    timeline: Timeline  # what bears on the steps, and no more
    grid: PlanGrid
    channels: list[str]
    targets: Floats  # by step and channel, standardised; NaN where there is no example
    means: Floats
    scales: Floats
    left_out: list[str]  # channels with too few steps
    wild: list[str]  # channels that had samples too wild to learn from

    @classmethod
    def of(
        cls, timeline: Timeline, telemetry: Mapping[str, Series], max_gap: float, step: float
    ) -> Self:
        tamed = {name: _tamed(series) for name, series in telemetry.items()}
        wild = [name for name in tamed if tamed[name] is not telemetry[name]]
        planned = timeline.coverage(max_gap)
        observed = merged(np.concatenate([s.spans(max_gap) for s in tamed.values()]))
        shared = overlap(planned, observed)
        if not len(shared):
            raise ForewarnError(
                f"the plan ({_extent(planned)}) and the telemetry ({_extent(observed)}) "
                "have no time in common"
            )
        grid = PlanGrid.covering(shared, step)
        segments = merged(planned, _SETTLING)
        segments[:, 0] += np.minimum(_SETTLING, np.ptp(segments, axis=1) * _MOST_SETTLING_SHARE)
        usable = within(planned, grid.middles) & within(segments, grid.middles)
        columns = {
            name: np.where(usable, grid.means(series, max_gap, min(max_gap, step / 2)), np.nan)
            for name, series in tamed.items()
        }
        channels = [name for name, c in columns.items() if np.isfinite(c).sum() >= FEWEST_STEPS]
        if not channels:
            raise ForewarnError(
                f"too little to learn from: a channel needs {FEWEST_STEPS} steps of "
                f"{format_duration(step)} with a plan, and they share only {_extent(shared)}"
            )
        # A row beyond each end keeps a slow series, such as a daily one, known up to the ends.
        timeline = timeline.between(grid.starts[0], grid.starts[-1] + RUN_IN / 3)
        for name, series in timeline.series.items():
            if not len(series.times):
                raise ForewarnError(f"the plan has no {name!r} during {_extent(shared)}")
        values = np.column_stack([columns[name] for name in channels])
        means, scales = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
        varies = scales > 1e-12 * np.abs(means)
        targets = (values - means) / np.where(varies, scales, np.inf)
        left_out = [name for name in columns if name not in channels]
        return cls(timeline, grid, channels, targets, means, scales * varies, left_out, wild)

    @cached_property
    def rows(self) -> Ints:
        """The steps that are an example for any channel."""
        return np.flatnonzero(~np.isnan(self.targets).all(axis=1))

    def split(self, share: float) -> tuple[Floats, Ints]:
        """The targets less the latest share of each channel's, and the rows held out."""
        seen = np.cumsum(~np.isnan(self.targets), axis=0)
        late = (seen > seen[-1] * (1 - share)) & ~np.isnan(self.targets)
        return np.where(late, np.nan, self.targets), np.flatnonzero(late.any(axis=1))


def _tamed(series: Series) -> Series:
    """Without a few samples, such as fill values, that lie many whole ranges from all the rest."""
    count = len(series.values)
    if not (few := max(count // 1000, min(count // FEWEST_STEPS, _FEW_SAMPLES))):
        return series
    low, high = np.partition(series.values, [few, -few - 1])[[few, -few - 1]]
    reach = _WILD_RANGES * (high - low)
    tame = (series.values >= low - reach) & (series.values <= high + reach)
    return series if tame.all() else Series(series.times[tame], series.values[tame])


def _extent(spans: Spans) -> str:
    return f"{iso(spans.min())} to {iso(spans.max())}" if len(spans) else "empty"
