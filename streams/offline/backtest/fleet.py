"""What a backtest of several sources adds to each one's own: folders, sisters and an index."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from monitor.core.alert import Alert
from monitor.core.inputs import Batch
from monitor.core.text import shown
from monitor.engine import Engine
from monitor.mission import Mission
from streams.archive.archive import Archive
from streams.archive.findings import log
from streams.archive.names import distinct
from streams.archive.replay_inputs import replay_inputs
from streams.offline.backtest.accuracy import geometric_mean
from streams.offline.backtest.files import write_alerts
from streams.offline.backtest.options import Options
from streams.offline.backtest.summary import Summary
from streams.offline.reports.page import page, table, tag
from streams.storage.files import write_whole

HEADS = "Source", "Samples", "RMSE ratio", "Crossings warned", "Warnings true", "Alerts"


def folders_of(sources: Iterable[str]) -> list[str]:
    """Names that are safe and distinct in any file system.

    >>> folders_of(["sat-1", "../x", "SAT-1"])
    ['sat-1', '___x', 'sat-1 (2)']
    """
    return distinct([re.sub(r"[^\w-]", "_", source.lower())[:60] for source in sources])


def sister_at(start: float, archive: Archive, mission: Mission, options: Options) -> Engine:
    """Her engine as it stood then. The options are her own."""
    if archive.start >= start:
        log.warning(f"start_from: {shown(options.source)} has no earlier samples to go by")
    own = mission.for_source(options.source)
    engine = Engine(own, options.source, models=options.models, forecasters=options.forecasters)
    for given in replay_inputs(archive, None, own):
        if isinstance(given, Batch) and given.time[-1] >= start:
            engine.feed(given.take(np.flatnonzero(given.time < start)))
            break
        engine.feed(given)
    return engine


def row_of(summary: Summary) -> list[str]:
    warnings, ratio = summary.warnings, geometric_mean(summary.all_forecasts.ratios["forecast"])
    return [
        summary.source,
        f"{summary.extent.samples:,}",
        f"{ratio:.2f}" if ratio else "-",
        f"{warnings.warned} of {warnings.crossings}",
        f"{warnings.true} of {warnings.warnings}",
        f"{sum(summary.events.values()):,}",
    ]


def write_index(out: Path, rows: Mapping[str, Sequence[str]], alerts: Iterable[Alert]) -> None:
    """The rows are by folder."""
    write_alerts(out, sorted(alerts, key=lambda alert: alert.time))
    linked = (
        [tag("a", source, href=f"{quote(folder)}/report.html"), *cells]
        for folder, (source, *cells) in rows.items()
    )
    body = tag("div", table(HEADS, linked), **{"class": "wide"})
    write_whole(out / "report.html", page("Forewarn backtest", body).encode())
