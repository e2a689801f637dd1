"""Solar energy on the six faces of a spacecraft and on its panels."""

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.timeline import Spans, Timeline, merged, within
from monitor.core.times import DAY, seconds_of
from monitor.mission.plan import Solar
from monitor.plan.grid import Pieces, PlanGrid

# The share of the Sun that is seen during an interval of this name.
_SUN_SEEN = {"penumbra": 0.5, "umbra": 0.0, "eclipse": 0.0}

_PERIHELION = seconds_of("2000-01-03T12:00")
_ANOMALISTIC_YEAR = 365.2596 * DAY

# The paper's history lengths in steps, by resolution in minutes.
_HISTORIES = {
    1: (4, 16, 32, 64, 128),
    5: (1, 3, 6, 13, 25),
    10: (1, 2, 3, 6, 13),
    15: (1, 2, 3, 4, 9),
    30: (1, 2, 3, 4, 5),
    60: (1, 2, 3),
}


def history_lengths(step: float) -> list[int]:
    """The paper's lengths; between its resolutions, the same spans of time as at the nearest.

    >>> history_lengths(900), history_lengths(120)
    ([1, 2, 3, 4, 9], [2, 8, 16, 32, 64])
    """
    nearest = min(_HISTORIES, key=lambda minutes: abs(minutes * 60 - step))
    return sorted({max(1, round(steps * nearest * 60 / step)) for steps in _HISTORIES[nearest]})


def earth_season(times: Floats) -> Floats:
    """1 in January, when sunlight near the Earth is 3.4% above its mean, and -1 in July."""
    return np.cos(2 * np.pi * (times - _PERIHELION) / _ANOMALISTIC_YEAR)


def solar_energy(
    timeline: Timeline, grid: PlanGrid, solar: Solar, max_gap: float
) -> dict[str, Floats]:
    """By surface, each step's integral of max(cos angle, 0) * flux * the share of the Sun seen.

    A surface whose angle the timeline lacks is left out. With no flux series, the flux is 1.
    """
    angles = {"panels": solar.panels, "x": solar.x, "y": solar.y, "z": solar.z}
    shadows = _shadows(timeline)
    energies = {}
    for axis, name in angles.items():
        if name not in timeline.series:
            continue
        angle = timeline.series[name]
        pieces = Pieces(grid, angle.times, *(spans.ravel() for _, spans in shadows))
        seen = np.where(np.isnan(angle.at(pieces.middles, max_gap)), np.nan, 1.0)
        for share, spans in shadows:
            seen = np.minimum(seen, np.where(within(spans, pieces.middles), share, 1.0))
        facing = np.cos(np.radians(angle.at(pieces.edges, max_gap)))
        if (flux := timeline.series.get(solar.flux)) and len(flux.times):
            # Flux changes over months, so its nearest values serve across any gap.
            facing *= np.interp(pieces.edges, flux.times, flux.values)
        surfaces = {axis: facing} if axis == "panels" else {f"+{axis}": facing, f"-{axis}": -facing}
        for surface, power in surfaces.items():
            lit = np.maximum(power, 0)
            energies[surface] = pieces.means(seen * (lit[1:] + lit[:-1]) / 2) * grid.step
    return energies


def _shadows(timeline: Timeline) -> list[tuple[float, Spans]]:
    return [
        (_SUN_SEEN[label.casefold()], merged(spans.clip(max=np.finfo(np.float32).max)))
        for kinds in timeline.intervals.values()
        for label, spans in kinds.items()
        if label.casefold() in _SUN_SEEN
    ]
