"""Carries a found period forward: to the limits, and as a template for the near forecast."""

import math

from monitor.core.kernels import clip, kernel, median
from monitor.outlook.ladder import extreme, middle, normal_below, peak
from monitor.outlook.periods import periodic_rung
from monitor.outlook.schema import (
    BAND,
    BINS,
    CYCLE,
    EMPTY,
    HIGH,
    LOW,
    SIDE_SIGNS,
    TEMPLATE_POINTS,
    WIDTHS,
    Ladder,
    Sight,
    Workspace,
)

CYCLES = 3  # whose median is the next
SHAPE = 2  # in place of a side: the curve within the envelope
DOUBT = 0.3  # cycles that are taken to have broken the pattern
SHORTEST_SERVED = 24  # steps; the near forecast carries on shorter cycles by itself
TEMPLATE_STEPS = 384  # for which a template lasts, at least
SPARE_STEPS = 32


@kernel
def _point(ladder: Ladder, rung: int, index: int, side: int) -> float:
    """NaN for an empty bin. The shape runs through bins' middles, and their extremes at a turn."""
    if side != SHAPE:
        found = extreme(ladder, rung, index, side)
        return found if found > EMPTY else math.nan
    for turn in (LOW, HIGH):
        found = extreme(ladder, rung, index, turn)
        before, after = (
            extreme(ladder, rung, index - 1, turn),
            extreme(ladder, rung, index + 1, turn),
        )
        if EMPTY < before < found > after > EMPTY:
            return (SIDE_SIGNS[turn] * found + middle(ladder, rung, index)) / 2
    return middle(ladder, rung, index)


@kernel
def repeated(ladder: Ladder, rung: int, side: int, time: float, work: Workspace) -> float:
    """What the latest cycles did at this time's phase, with their drift; NaN if none was seen."""
    state, width, count = ladder.rungs[rung], WIDTHS[rung], 0
    drift = state.drift * (-1.0 if side == LOW else 1.0)
    latest = max(math.ceil((time - (ladder.heads[rung] - 1.5) * width) / state.period), 1)
    for back in range(latest, latest + CYCLES + 1):
        position = (time - back * state.period) / width - 0.5
        index = math.floor(position)
        left, right = _point(ladder, rung, index, side), _point(ladder, rung, index + 1, side)
        left, right = right if math.isnan(left) else left, left if math.isnan(right) else right
        work.differences[count] = left + (position - index) * (right - left) + back * drift
        count += count < CYCLES and not math.isnan(left)
    if count == 2:
        return float(work.differences[0] + work.differences[1]) / 2
    return median(work.differences[:count])


@kernel
def departure(ladder: Ladder, rung: int, side: int, work: Workspace) -> float:
    """How far the newest whole bins lie from the cycles before them: the lesser, if they agree."""
    least = math.nan
    for index in range(ladder.heads[rung] - 2, ladder.heads[rung]):
        expected = repeated(ladder, rung, side, (index + 0.5) * WIDTHS[rung], work)
        found = _point(ladder, rung, index, side) - expected
        if math.isnan(least) or abs(found) < abs(least):
            least = found
    return 0.0 if math.isnan(least) else least


@kernel
def cycle_ahead(
    ladder: Ladder, rung: int, side: int, time: float, departed: float, work: Workspace
) -> tuple[float, float]:
    """The signed envelope at a coming time, and its standard error."""
    state = ladder.rungs[rung]
    cycles = (time - ladder.time) / state.period
    lasting = clip(departed, -2 * state.misfit, 2 * state.misfit)  # more is a slip in phase
    level = repeated(ladder, rung, side, time, work) + lasting * math.exp(-2 * cycles)
    return level, math.hypot(state.misfit * math.sqrt(1 + cycles), departed / 2)


@kernel
def see_cycle(
    ladder: Ladder, rung: int, side: int, limit: float, work: Workspace, sight: Sight
) -> None:
    """Where the next cycle meets a signed limit."""
    period, width, now = ladder.rungs[rung].period, WIDTHS[rung], ladder.time
    sight.chance, sight.time, sight.earliest = 0.0, math.inf, math.inf
    head, state = ladder.heads[rung], ladder.rungs[rung]
    latest = peak(ladder, rung, head - int(period / width) - 1, head, side)
    before = peak(ladder, rung, head - 2 * int(period / width) - 2, head, side)
    growth = latest - peak(ladder, rung, head - BINS, head - int(period / width) - 2, side)
    # Cycles of uneven length differ everywhere but at their peaks, so those must agree.
    if before + min(max(2 * growth, 0.0), 3 * (abs(state.drift) + state.misfit)) <= limit:
        return
    departed, best = departure(ladder, rung, side, work), -math.inf
    for ahead in range(1, int(period / width) + 1):
        time = now + ahead * width
        level, error = cycle_ahead(ladder, rung, side, time, departed, work)
        deviations = (level - limit) / error
        if deviations > -BAND:
            sight.earliest = min(sight.earliest, time - width)
        if deviations > 0:
            sight.time = min(sight.time, time - width / 2)
        if deviations > best:
            best, sight.latest = deviations, time + width
        if best > BAND or (best > 0 and deviations < -BAND):
            break
    if best > 0:
        cycles = min(BINS * width, now - ladder.first_time) / period
        sight.chance = normal_below(best) * cycles / (cycles + DOUBT)
        sight.in_reach = sight.time > now + width
        sight.basis, sight.rung, sight.span, sight.floor = CYCLE, rung, period, -math.inf
        sight.block_bins = 0


@kernel
def draw_template(ladder: Ladder, has_predict: bool, work: Workspace) -> None:
    """Lay out the coming cycles in the workspace, if a period is known and no predict is."""
    step = ladder.cadence or ladder.spacing
    rung = -1 if has_predict else periodic_rung(ladder, SHORTEST_SERVED * step)
    work.has_template, ladder.is_serving = rung >= 0 or ladder.is_serving, rung >= 0
    work.period, work.template_size = 0.0, 0
    if rung < 0:
        return
    period, spacing = ladder.rungs[rung].period, max(WIDTHS[rung] / 10, step)
    start, needed = ladder.time - period, (ladder.near_steps + SPARE_STEPS) * step
    lasts = max(period, TEMPLATE_STEPS * step)
    size = min(int((period + lasts + needed) / spacing) + 2, TEMPLATE_POINTS)
    for point in range(size):
        work.template_times[point] = start + point * spacing
        work.template_values[point] = repeated(ladder, rung, SHAPE, start + point * spacing, work)
    work.period, work.drift, work.template_size = period, ladder.rungs[rung].drift, size
    ladder.next_template = max(start + size * spacing - needed, ladder.time + period / 2)
