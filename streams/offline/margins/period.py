"""What a report tells of, from archives or from a running monitor."""

import math
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from monitor.analysers.custom.jobs import AskForecaster
from monitor.core.errors import ForewarnError
from monitor.core.inputs import Finish
from monitor.core.times import format_duration, iso, seconds_of
from monitor.engine import Engine
from monitor.fleet.daily import daily_of
from monitor.fleet.margins import Margin, least_first, margins_of
from monitor.fleet.sisters import Comparison, compare, most_unlike_first
from monitor.mission import Mission
from streams.archive.archive import Archive
from streams.archive.replay_inputs import replay_inputs
from streams.bridges.client import get
from streams.sinks.history.store import Entry, History
from streams.sinks.history.summary import Summary, summarise
from streams.sinks.redis.reader import SourceSummary
from streams.web.exchange import MOST_ROWS
from streams.web.fleet import UNANSWERED


class Period(NamedTuple):
    origin: str  # what was read
    margins: list[Margin]  # least first
    comparisons: list[Comparison]  # the most unlike first
    alarms: Summary
    cautions: list[str]


def of_archives(
    archives: Mapping[str, tuple[Archive, Archive | None]],
    mission: Mission,
    length: float,
    origin: str,
    models: Mapping[str, bytes],
    forecasters: AskForecaster,
) -> Period:
    """Each source has telemetry, and may have predicts. The period ends with the last sample."""
    end = max(archive.end for archive, _ in archives.values())
    margins: list[Margin] = []
    dailies, still_open = {}, list[str]()
    with tempfile.TemporaryDirectory() as folder, History(Path(folder, "alerts"), math.inf) as past:
        for source, (archive, predicts) in archives.items():
            own = mission.for_source(source)
            engine = Engine(own, source, models=models, forecasters=forecasters)
            engine.end_bins_at(end)
            for given in replay_inputs(archive, predicts, own):
                if alerts := engine.feed(given).alerts:
                    past.add(Entry(alert, None) for alert in alerts)
            ending = engine.feed(Finish()).alerts  # it lets go of held samples, and clears all
            past.add(Entry(alert, None) for alert in ending if alert.state != "cleared")
            still_open += (alert.alert for alert in ending)
            margins += margins_of(aggregated := engine.aggregated(), length, end)
            dailies[source] = daily_of(aggregated, own.mode_channels)
        alarms = summarise(past, end - length, end, None, still_open, MOST_ROWS)
    return Period(origin, least_first(margins), most_unlike_first(compare(dailies)), alarms, [])


def of_monitor(url: str, length: float, source: str | None) -> Period:
    """Each source's period ends with its newest sample."""
    sources, _ = get(url, "/api/v1/sources", list[SourceSummary])
    if not sources:
        raise ForewarnError("the monitor has had no telemetry yet")
    only = {"source": source} if source else {}
    last = format_duration(length)
    margins, said = get(url, "/api/v1/margins", list[Margin], last=last, curves="true", **only)
    comparisons, _ = get(url, "/api/v1/fleet", list[Comparison], **only)
    end = max((seconds_of(row.end) for row in margins), default=time.time())
    asked = {"from": iso(end - length), "to": iso(end), "limit": str(MOST_ROWS)}
    alarms, told = get(url, "/api/v1/summary", Summary, **asked, **only)
    cautions = {
        f"No worker answered for {said.get(UNANSWERED)} of the sources.": UNANSWERED in said,
        f"Only the {MOST_ROWS:,} least margins are listed.": len(margins) == MOST_ROWS,
        "The history of alarms was still being read.": "X-History-Rebuilding" in told,
        "The alarms of replays are listed only with --source.": sources[0].replay and not source,
    }
    shown = [caution for caution, holds in cautions.items() if holds]
    return Period(f"the monitor at {url}", margins, comparisons, alarms, shown)
