"""Fits a channel's detectors, to an archive or to what the stream has brought so far."""

import logging
import math

import numpy as np

from monitor.analysers.base import Recording
from monitor.analysers.outliers.autoencoder import Autoencoder
from monitor.analysers.outliers.bins import (
    COLUMNS,
    LEVEL,
    MOVEMENT,
    SCORE,
    SEGMENT,
    TIME,
    USUAL,
    VALUE,
    Binner,
    ChannelLevel,
    WindowSpec,
    column_mean,
    whole_windows,
)
from monitor.analysers.outliers.calibration import (
    FEWEST_BLOCKS,
    MEMORY,
    Calibration,
    without_faults,
)
from monitor.analysers.outliers.clusters import fit_centres
from monitor.analysers.outliers.detectors import Detectors, shape_of
from monitor.analysers.outliers.forest import fit_forest
from monitor.analysers.outliers.model import OutlierModel
from monitor.analysers.outliers.normal import NormalPattern, is_marked
from monitor.core.arrays import Floats, Ints
from monitor.core.errors import ForewarnError
from monitor.core.packing import pack, unpack
from monitor.core.progress import Progress
from monitor.core.threads import one_blas_thread
from monitor.mission import Mission
from monitor.mission.analysers import OutlierSettings
from monitor.signal.spikes import ranges_away
from monitor.signal.tuning import WILD

NO_AUTOENCODER = (
    "the model has no LSTM autoencoder, and the other detectors run without it; to add it, "
    "install the extra (pip install 'forewarn[deep]') and train again"
)
HELD_OUT = 0.2
MOST_WINDOWS = 20_000  # a longer archive is sampled
DWARFS = 5.0  # times the reach of all other events

_JOB = "outlier job", 1

_log = logging.getLogger(__name__)


@one_blas_thread()
def train_outliers(
    mission: Mission, channel: str, recording: Recording, progress: Progress = lambda _: None
) -> bytes:
    """The stored model of one channel, for `forewarn train`."""
    settings, spec = mission.channel(channel).outliers, WindowSpec.of(mission.channel(channel))
    assert settings
    steps, errors, _ = recording
    bins = Binner().add(steps, errors, spec)[0] if len(steps) else np.zeros((0, COLUMNS))
    bins[:, USUAL] = whole_windows(bins, spec.span)
    if not can_learn(bins, spec):
        raise ForewarnError(
            f"{channel} has too little data for an outlier model: it needs {FEWEST_BLOCKS} windows "
            f"of {spec.steps} steps without gaps; give a longer archive or a shorter window"
        )
    model = fit_model(bins, spec, settings, progress)
    if "lstm" in settings.detectors and not model.detectors.autoencoder:
        _log.warning("%s: %s", channel, NO_AUTOENCODER)
    return model.to_bytes()


def pack_job(bins: Floats, spec: WindowSpec, settings: OutlierSettings) -> bytes:
    """For `fit_job`, which learns from the stream."""
    return pack(*_JOB, (bins, spec, settings))


def fit_job(job: bytes) -> bytes:
    bins, spec, settings = unpack(*_JOB, job)
    return fit_model(bins, WindowSpec(**spec), OutlierSettings(**settings)).to_bytes()


def can_learn(bins: Floats, spec: WindowSpec) -> bool:
    return len(_usual_ends(bins, spec)) > (FEWEST_BLOCKS - 1) * spec.span


def fit_model(
    bins: Floats, spec: WindowSpec, settings: OutlierSettings, progress: Progress = lambda _: None
) -> OutlierModel:
    """Learn from the usual windows. The newest fifth is held out, to see what fresh data scores."""
    bins, usual = bins.copy(), _usual_ends(bins, spec)
    usual = _without_wild(bins, usual, spec)
    _set_levels(bins, usual, spec)
    ends = _without_lone_event(bins, usual, spec, settings.budget)
    detectors = _fit_detectors(bins, ends, spec, settings)
    progress(0.8)
    newest = ends[-MEMORY * spec.span :]
    raw = np.array([detectors.score(spec.window(bins, end), settings.detectors) for end in newest])
    blocks = np.array_split(raw, max(len(raw) // spec.span, FEWEST_BLOCKS))
    peaks = without_faults(np.array([np.fmax.reduce(block) for block in blocks]), settings)
    model = OutlierModel(spec, detectors, peaks, [])
    model.normal.extend(_marked_patterns(bins, usual, model, settings))
    progress(1.0)
    return model


def _usual_ends(bins: Floats, spec: WindowSpec) -> Ints:
    """The rows that end usual windows. The first rows' windows began before the table does."""
    return np.flatnonzero(bins[spec.span - 1 :, USUAL]) + spec.span - 1


def _set_levels(bins: Floats, ends: Ints, spec: WindowSpec) -> None:
    """Follow the channel's level as the analyser does, and check it after each long break."""
    breaks = (np.diff(ends) > 2 * spec.span) | (np.diff(bins[ends, SEGMENT]) != 0)
    runs = np.split(ends, np.flatnonzero(breaks) + 1)
    level = ChannelLevel()
    for run, limit in zip(runs, [run[0] for run in runs[1:]] + [len(bins)], strict=True):
        starts = run[:: spec.span]
        for start, stop in zip(starts, [*starts[1:], limit], strict=True):
            follow = level.resume if start == run[0] else level.add
            follow(spec.window(bins, start))
            bins[start:stop, LEVEL] = level.value


def _without_wild(bins: Floats, ends: Ints, spec: WindowSpec) -> Ints:
    """Leave out the windows that hold a wild value, if enough others remain."""
    seen = np.append(0, np.cumsum(ranges_away(bins[:, VALUE], bins[ends, VALUE]) > WILD))
    tame = ends[seen[ends + 1] == seen[ends + 1 - spec.span]]
    return tame if len(tame) > (FEWEST_BLOCKS - 1) * spec.span else ends


def _without_lone_event(bins: Floats, ends: Ints, spec: WindowSpec, budget: float) -> Ints:
    """Leave out an event that dwarfs all others: one corrupt sample must not blind the model."""
    values = np.lib.stride_tricks.sliding_window_view(bins[:, VALUE], spec.span)
    first, levels = ends + 1 - spec.span, bins[ends, LEVEL]
    reach = np.maximum(values.max(axis=1)[first] - levels, levels - values.min(axis=1)[first])
    # An event shorter than a window is seen by up to two windows' worth of windows.
    suspects = min(2 * max(spec.span, math.ceil(budget * len(ends))), len(ends) // 4)
    tame = np.sort(reach)[-1 - suspects]
    return ends[reach <= DWARFS * tame] if tame > _rounding_error(levels) else ends


def _fit_detectors(
    bins: Floats, ends: Ints, spec: WindowSpec, settings: OutlierSettings
) -> Detectors:
    if len(ends) > MOST_WINDOWS:
        ends = np.sort(np.random.default_rng(settings.seed).choice(ends, MOST_WINDOWS, False))
    windows = [spec.window(bins, end) for end in ends]
    shapes = np.array([shape_of(window, spec.points) for window in windows])
    spread = float(shapes.std())
    if spread <= _rounding_error(bins[ends, LEVEL]):  # constant: any visible change is news
        spread = 1e-3 * (float(np.abs(bins[ends, LEVEL]).max()) or 1e-3)
    learned, held_out = np.split(shapes / spread, [round((1 - HELD_OUT) * len(shapes))])
    return Detectors(
        spread,
        float(np.median([column_mean(window, MOVEMENT) for window in windows])),
        fit_centres(learned, settings.clusters, settings.seed),
        fit_forest(learned, settings.trees, settings.seed),
        _fit_autoencoder(learned, held_out, settings),
    )


def _fit_autoencoder(
    learned: Floats, held_out: Floats, settings: OutlierSettings
) -> Autoencoder | None:
    if "lstm" not in settings.detectors:
        return None
    try:
        from monitor.analysers.outliers.deep import fit_autoencoder
    except ImportError:
        return None
    return fit_autoencoder(learned, held_out, settings.lstm, settings.epochs, settings.seed)


def _rounding_error(levels: Floats) -> float:
    return 1e-12 * float(np.abs(levels).max())


def _marked_patterns(
    bins: Floats, ends: Ints, model: OutlierModel, settings: OutlierSettings
) -> list[NormalPattern]:
    """What still scores high at the times that the mission file lists as normal."""
    spec, detectors, spans = model.spec, model.detectors, settings.normal_spans
    ends = ends[[is_marked(time, spans, spec) for time in bins[ends, TIME].tolist()]]
    if not len(ends):
        return []
    calibration = Calibration(model.peaks, streamed=MEMORY)
    calibration.fit(settings)
    for end in ends:
        raw = detectors.score(spec.window(bins, end), settings.detectors)
        bins[end, SCORE] = calibration.score(raw, settings)
    runs = np.split(ends, np.flatnonzero(np.diff(ends) > 1) + 1)
    found = (
        NormalPattern.of(bins[r[0] + 1 - spec.span : r[-1] + 1], spec, detectors) for r in runs
    )
    return [pattern for pattern in found if pattern]
