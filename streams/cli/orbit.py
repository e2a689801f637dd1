"""`forewarn orbit`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from monitor.core.errors import ForewarnError
from monitor.core.times import DAY, iso
from streams.cli.options import Norad, OptionalMissionFile, option, seconds_in

_ROWS_AT_A_TIME = 20_000

Sets = Annotated[Path, typer.Argument(help="Element sets: TLE, or OMM as JSON.", metavar="TLE")]
# Not FOREWARN_TO, which is a bridge's URL.
Start = Annotated[
    str | None,
    typer.Option("--from", help="The first time. Default: the newest epoch.", metavar="TIME"),
]
End = Annotated[
    str | None, typer.Option("--to", help="The last time. Default: a day later.", metavar="TIME")
]


def orbit(
    tle: Sets,
    start: Start = None,
    end: End = None,
    step: Annotated[str, option("step", "The time between rows.")] = "1min",
    mission: OptionalMissionFile = None,
    norad: Norad = None,
) -> None:
    """Print sunlight, beta angle, period and each station's elevation, as CSV."""
    import csv

    import numpy as np

    from monitor.orbit.ephemeris import Ephemeris
    from monitor.orbit.geometry import elevation
    from streams.storage.element_file import load_elements
    from streams.storage.mission_file import load_mission

    ephemeris = Ephemeris(load_elements(tle, norad))
    stations = load_mission(mission).stations if mission else {}
    first = _time_in("--from", start) if start else ephemeris.sets[-1].epoch // 1
    last = _time_in("--to", end) if end else first + DAY
    if (spacing := seconds_in("--step", step)) < 0.001:
        raise ForewarnError("--step must be at least 1ms")
    if last < first:
        raise ForewarnError(f"--to ({iso(last)}) is before --from ({iso(first)})")
    for time in (first, last):
        earliest, latest = ephemeris.nearest(time).span
        if not earliest <= time <= latest:
            raise ForewarnError(f"{tle}: {ephemeris.why_stale(time)}")

    writer, is_warned = csv.writer(sys.stdout, lineterminator="\n"), False
    headings = ["time", "sunlit", "beta", "period", "eclipse"]
    headings += [f"elevation_{name}" for name in stations]
    writer.writerow(headings + ["contact"] * bool(stations))
    count = int((last - first + 1e-6) / spacing) + 1
    for done in range(0, count, _ROWS_AT_A_TIME):
        times = first + spacing * np.arange(done, min(done + _ROWS_AT_A_TIME, count))
        if not is_warned and (is_warned := bool((stale := ephemeris.is_stale(times)).any())):
            why = ephemeris.why_stale(times[stale][-1])
            print(f"forewarn: {tle} is stale: {why}", file=sys.stderr)
        periods = np.array([ephemeris.period_at(time) for time in times])
        columns = [*ephemeris.channels(times).values(), periods, ephemeris.track(times)[1]]
        if stations:
            states = ephemeris.states(times)
            angles = [elevation(states, times, each) for each in stations.values()]
            masks = [[each.min_elevation] for each in stations.values()]
            columns += [*angles, np.max(np.array(angles) >= masks, axis=0)]
        cells = (
            [f"{value:.10g}" for value in np.round(1.0 * each, 4).tolist()] for each in columns
        )
        writer.writerows(zip(map(iso, times.tolist()), *cells, strict=True))


def _time_in(flag: str, text: str) -> float:
    from streams.messages.fields import read_time

    return read_time(text, flag)
