"""Carries a found period forward: to the limits, and as a template for the near forecast."""

import math

from monitor.core.kernels import clip, kernel, median, normal_below
from monitor.limits.schema import BY_CYCLE
from monitor.outlook import tuning
from monitor.outlook.periods import periodic_resolution
from monitor.outlook.rollups import extreme, middle, peak
from monitor.outlook.schema import (
    BINS,
    EMPTY,
    HIGH,
    LOW,
    SIDE_SIGNS,
    TEMPLATE_POINTS,
    WIDTHS,
    FarEstimate,
    Rollups,
    Workspace,
)

SHAPE = 2  # in place of a side: the curve within the envelope


@kernel
def _point(rollups: Rollups, resolution: int, index: int, side: int) -> float:
    """A bin's value on a side, or NaN. SHAPE is its middle, moved outwards at an extremum."""
    if side != SHAPE:
        found = extreme(rollups, resolution, index, side)
        return found if found > EMPTY else math.nan
    for edge in (LOW, HIGH):
        found = extreme(rollups, resolution, index, edge)
        before = extreme(rollups, resolution, index - 1, edge)
        after = extreme(rollups, resolution, index + 1, edge)
        if EMPTY < before < found > after > EMPTY:
            return (SIDE_SIGNS[edge] * found + middle(rollups, resolution, index)) / 2
    return middle(rollups, resolution, index)


@kernel
def repeated(rollups: Rollups, resolution: int, side: int, time: float, work: Workspace) -> float:
    """The median of the latest cycles at this time's phase, plus their drift since; or NaN."""
    cycle, width, count = rollups.resolutions[resolution], WIDTHS[resolution], 0
    drift = cycle.drift * (-1.0 if side == LOW else 1.0)
    latest = max(math.ceil((time - (rollups.heads[resolution] - 1.5) * width) / cycle.period), 1)
    for back in range(latest, latest + tuning.MEDIAN_CYCLES + 1):
        position = (time - back * cycle.period) / width - 0.5
        index = math.floor(position)
        left = _point(rollups, resolution, index, side)
        right = _point(rollups, resolution, index + 1, side)
        left, right = right if math.isnan(left) else left, left if math.isnan(right) else right
        work.differences[count] = left + (position - index) * (right - left) + back * drift
        count += count < tuning.MEDIAN_CYCLES and not math.isnan(left)
    if count == 2:
        return float(work.differences[0] + work.differences[1]) / 2
    return median(work.differences[:count])


@kernel
def departure(rollups: Rollups, resolution: int, side: int, work: Workspace) -> float:
    """How far the newest whole bins lie from the cycles before them: the lesser, if they agree."""
    least = math.nan
    for index in range(rollups.heads[resolution] - 2, rollups.heads[resolution]):
        expected = repeated(rollups, resolution, side, (index + 0.5) * WIDTHS[resolution], work)
        found = _point(rollups, resolution, index, side) - expected
        if math.isnan(least) or abs(found) < abs(least):
            least = found
    return 0.0 if math.isnan(least) else least


@kernel
def cycle_ahead(
    rollups: Rollups, resolution: int, side: int, time: float, departed: float, work: Workspace
) -> tuple[float, float]:
    """The signed envelope at a coming time, and its standard error."""
    cycle = rollups.resolutions[resolution]
    cycles = (time - rollups.time) / cycle.period
    most = tuning.LASTING_MISFITS * cycle.misfit
    lasting = clip(departed, -most, most)
    lasting *= math.exp(-tuning.DEPARTURE_DECAY * cycles)
    level = repeated(rollups, resolution, side, time, work) + lasting
    return level, math.hypot(cycle.misfit * math.sqrt(1 + cycles), departed / 2)


@kernel
def estimate_by_cycle(
    rollups: Rollups,
    resolution: int,
    side: int,
    limit: float,
    work: Workspace,
    estimate: FarEstimate,
) -> None:
    """Estimate when the next cycle meets a signed limit."""
    period, width, now = rollups.resolutions[resolution].period, WIDTHS[resolution], rollups.time
    estimate.chance, estimate.time, estimate.earliest = 0.0, math.inf, math.inf
    head, cycle = rollups.heads[resolution], rollups.resolutions[resolution]
    latest = peak(rollups, resolution, head - int(period / width) - 1, head, side)
    before = peak(rollups, resolution, head - 2 * int(period / width) - 2, head, side)
    growth = latest - peak(rollups, resolution, head - BINS, head - int(period / width) - 2, side)
    # Cycles of uneven length differ everywhere but at their peaks, so those must agree.
    most = tuning.PEAK_MISFITS * (abs(cycle.drift) + cycle.misfit)
    if before + min(max(tuning.PEAK_GROWTHS * growth, 0.0), most) <= limit:
        return
    departed, best = departure(rollups, resolution, side, work), -math.inf
    for ahead in range(1, int(period / width) + 1):
        time = now + ahead * width
        level, error = cycle_ahead(rollups, resolution, side, time, departed, work)
        deviations = (level - limit) / error
        if deviations > -tuning.BAND:
            estimate.earliest = min(estimate.earliest, time - width)
        if deviations > 0:
            estimate.time = min(estimate.time, time - width / 2)
        if deviations > best:
            best, estimate.latest = deviations, time + width
        if best > tuning.BAND or (best > 0 and deviations < -tuning.BAND):
            break
    if best > 0:
        cycles = min(BINS * width, now - rollups.first_time) / period
        estimate.chance = normal_below(best) * cycles / (cycles + tuning.PRIOR_BREAKS)
        estimate.in_reach = estimate.time > now + width
        estimate.reason, estimate.resolution = BY_CYCLE, resolution
        estimate.span, estimate.floor = period, -math.inf
        estimate.block_bins, estimate.is_fitted, estimate.rate = 0, False, 0.0
        estimate.patience = tuning.PATIENCE * period


@kernel
def draw_template(rollups: Rollups, has_predict: bool, work: Workspace) -> None:
    """Lay out the coming cycles in the workspace, if a period is known and no predict is."""
    step = rollups.cadence or rollups.spacing
    resolution = -1 if has_predict else periodic_resolution(rollups, tuning.SHORTEST_SERVED * step)
    if resolution >= 0 and rollups.stated_period:
        cycles = rollups.resolutions[resolution].period / rollups.stated_period
        is_whole = abs(cycles - round(cycles)) < tuning.WHOLE_CYCLES
        if not (is_whole and tuning.LEAST_MULTIPLE < cycles < tuning.MOST_CYCLES):
            resolution = -1
    work.has_template, rollups.is_serving = resolution >= 0 or rollups.is_serving, resolution >= 0
    work.period, work.template_size = 0.0, 0
    if resolution < 0:
        return
    period = rollups.resolutions[resolution].period
    spacing = max(WIDTHS[resolution] / tuning.POINTS_A_BIN, step)
    start, needed = rollups.time - period, (rollups.near_steps + tuning.SPARE_STEPS) * step
    lasts = max(period, tuning.TEMPLATE_STEPS * step)
    size = min(int((period + lasts + needed) / spacing) + 2, TEMPLATE_POINTS)
    for point in range(size):
        time = work.template_times[point] = start + point * spacing
        work.template_values[point] = repeated(rollups, resolution, SHAPE, time, work)
    work.period, work.drift = period, rollups.resolutions[resolution].drift
    work.template_size = size
    rollups.next_template = max(start + size * spacing - needed, rollups.time + period / 2)
