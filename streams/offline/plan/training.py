"""The plan part of `forewarn train`."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote

import numpy as np

from monitor.core.errors import ForewarnError
from monitor.core.progress import Progress
from monitor.core.text import listed
from monitor.core.timeline import Series, Timeline
from monitor.mission import Mission
from monitor.mission.plan import COARSEST_RESOLUTION, FINEST_RESOLUTION
from monitor.plan.assessment import Assessment, averaged_rmse
from monitor.plan.examples import FEWEST_STEPS
from monitor.plan.groups import model_key, settings_of
from monitor.plan.orbit import with_orbit
from monitor.plan.training import train_model
from streams.archive.archive import Archive
from streams.archive.options import ReadOptions
from streams.offline.plan.reading import is_numeric, read_plan, series_of
from streams.offline.plan.report import render_report
from streams.storage.files import write_whole

log = logging.getLogger(__name__)


def train_plan_model(
    mission: Mission,
    group: str | None,
    telemetry: Archive,
    plan_files: Sequence[Path],
    progress: Progress,
    *,
    folder: Path,
    reading: ReadOptions,
) -> dict[str, bytes]:
    """Train one group's model, and write its report into the folder of models."""
    settings = settings_of(mission, group)
    wanted = () if group is None else mission.groups[group].context
    unsent = [name for name in wanted if name not in telemetry.channels]
    plan, span = read_plan(plan_files, reading, wanted), (telemetry.start, telemetry.end)
    timeline = _inputs(
        with_orbit(plan, unsent, telemetry.elements, span, log.warning), wanted, telemetry
    )
    if unheld := [name for name in settings.hold if name not in timeline.series]:
        raise ForewarnError(f"`hold` names {listed(unheld)}, which the plan has no numbers for")
    targets = series_of(telemetry, _channels(mission, group, telemetry, timeline))
    step = settings.resolution or _resolution(mission, targets)
    model, assessment = train_model(timeline, targets, settings, step, progress, time.monotonic)

    key = model_key(group)
    report = folder / f"{quote(key.replace('/', '-', 1), safe='')}.html"
    units = {name: mission.channel(name).unit or telemetry.units[name] for name in model.channels}
    write_whole(report, render_report(key, assessment, units).encode())
    _log_findings(assessment)
    log.info(f"report: {report}")
    return {key: model.to_bytes()}


def _inputs(timeline: Timeline, wanted: Sequence[str], telemetry: Archive) -> Timeline:
    """The named inputs, or all. One that only the telemetry holds is taken from there."""
    if not wanted:
        return timeline
    missing = [name for name in wanted if name not in timeline.inputs]
    flown = [n for n in missing if n in telemetry.channels and is_numeric(telemetry, n)]
    if missing := [name for name in missing if name not in flown]:
        raise ForewarnError(
            f"the plan files have no {listed(missing)}; they hold {listed(timeline.inputs, 20)}"
        )
    return Timeline.joined([timeline.only(wanted), Timeline(series_of(telemetry, flown))])


def _channels(
    mission: Mission, group: str | None, telemetry: Archive, timeline: Timeline
) -> list[str]:
    """Those to predict: numbers that are neither counters nor inputs. A formula gives its terms."""
    members = telemetry.names if group is None else mission.groups[group].channels
    names = [
        name
        for name in dict.fromkeys(_terms(mission, members))
        if name in telemetry.channels and name not in timeline.inputs
        if is_numeric(telemetry, name) and not mission.channel(name).counter
    ]
    if not names:
        raise ForewarnError(
            f"there is nothing to predict: each of {listed(members)} is absent from the telemetry, "
            "is text, is a counter or is itself an input"
        )
    return names


def _terms(mission: Mission, names: Sequence[str]) -> Iterator[str]:
    for name in names:
        terms = () if mission.channel(name).rate else mission.channel(name).terms
        yield from _terms(mission, terms) if terms else [name]


def _resolution(mission: Mission, targets: Mapping[str, Series]) -> float:
    """The channels' usual cadence, brought within the resolutions that are allowed."""
    cadences = [
        float(mission.channel(name).cadence or np.median(np.diff(series.times)).round())
        for name, series in targets.items()
        if len(series.times) > 1
    ]
    usual = np.quantile(cadences or [FINEST_RESOLUTION], 0.5, method="lower")
    return float(np.clip(usual, FINEST_RESOLUTION, COARSEST_RESOLUTION))


def _log_findings(assessment: Assessment) -> None:
    if assessment.left_out:
        log.warning(
            f"no predict for {listed(assessment.left_out)}: "
            f"fewer than {FEWEST_STEPS} steps have both telemetry and a plan"
        )
    if assessment.wild:
        log.warning(f"wild samples of {listed(assessment.wild)} were left out of training")
    if not (holdout := assessment.holdout):
        return
    rmse, of_mean = holdout.rmse(holdout.whole), holdout.rmse("training mean")
    log.info(
        f"averaged RMSE {averaged_rmse(rmse):.4g} on the latest {len(holdout.times)} steps, held "
        f"out; a constant gives {averaged_rmse(of_mean):.4g}"
    )
    if poor := [assessment.channels[i] for i in np.flatnonzero(rmse > of_mean)]:
        log.warning(f"the plan predicts {listed(poor)} no better than a constant does")
