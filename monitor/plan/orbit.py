"""Sunlight and beta angle as inputs of a context model."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from msgspec import structs

from monitor.core.errors import ForewarnError
from monitor.core.timeline import Series, Timeline, within
from monitor.mission.plan import FINEST_RESOLUTION
from monitor.orbit.elements import Elements
from monitor.orbit.ephemeris import CHANNELS, USELESS_AFTER, Ephemeris


def with_orbit(
    plan: Timeline,
    wanted: Collection[str],
    sets: Sequence[Elements],
    span: tuple[float, float] = (0.0, 0.0),
    warn: Callable[[str], object] = str,
) -> Timeline:
    """The plan with the wanted channels that it lacks: while it runs, or if empty, over `span`."""
    names = [name for name in CHANNELS if name in wanted and name not in plan.inputs]
    if not (names and sets):
        return plan
    spans = plan.coverage(USELESS_AFTER) if plan.inputs else np.array([span])
    start = max(spans.min(), sets[0].epoch - USELESS_AFTER)
    end = min(spans.max(), sets[-1].epoch + USELESS_AFTER)
    ephemeris = Ephemeris(sets)
    if start >= end:
        raise ForewarnError(f"--tle is of another time: {ephemeris.why_stale(spans.min())}")
    times = np.append(np.arange(start, end, FINEST_RESOLUTION), end)
    times = times[within(spans, times)]
    if (stale := ephemeris.is_stale(times)).any():
        warn(f"--tle is stale: {ephemeris.why_stale(times[stale][-1])}")
    values = ephemeris.channels(times)
    return structs.replace(plan, series=plan.series | {n: Series(times, values[n]) for n in names})
