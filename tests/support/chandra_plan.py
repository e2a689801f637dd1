"""Chandra's flight data, and a predict learned from its plan."""

from collections.abc import Mapping

import numpy as np

from monitor.core.arrays import Floats
from monitor.core.inputs import Batch
from monitor.core.timeline import Series
from monitor.core.times import seconds_of
from monitor.mission.plan import ContextSettings
from monitor.plan.training import train_model
from streams.archive.options import ReadOptions
from streams.archive.reader import open_archive
from streams.offline.plan.reading import read_plan, series_of
from tests.support.data import FLIGHT_DATA

Curves = Mapping[str, Floats]

CHANDRA = FLIGHT_DATA / "chandra"
CADENCE = 328.0
JUNE = seconds_of("2017-06-01")  # in the gap between the two segments


def read(name: str) -> dict[str, Series]:
    archive = open_archive(CHANDRA / f"{name}.csv.gz")
    return series_of(archive, archive.names)


def learned(settings: ContextSettings, cut: float, times: Floats) -> Curves:
    """Trained on what came before `cut`, and given only the context from then on."""
    plan = read_plan([CHANDRA / "context.csv.gz"], ReadOptions())
    telemetry = {name: series.between(0, cut) for name, series in read("telemetry").items()}
    model, _ = train_model(plan.between(0, cut), telemetry, settings, CADENCE)
    return model.predict(plan.between(cut, np.inf), times)


def values_at(name: str, times: Floats) -> Curves:
    return {channel: np.interp(times, s.times, s.values) for channel, s in read(name).items()}


def batch_between(telemetry: Mapping[str, Series], start: float, end: float) -> Batch:
    parts = [series.between(start, end) for series in telemetry.values()]
    channel = np.repeat(np.arange(len(parts)), [len(part.times) for part in parts])
    times, values = (np.concatenate([getattr(p, k) for p in parts]) for k in ("times", "values"))
    return Batch(tuple(telemetry), channel, times, values).take(np.argsort(times, kind="stable"))
