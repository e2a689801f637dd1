"""Fits a channel's detectors, to an archive or to what the stream has brought so far."""

import logging
import math
from importlib.util import find_spec

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.errors import ForewarnError
from monitor.fitting import Progress, Recording
from monitor.mission import Mission
from monitor.outliers.autoencoder import Autoencoder
from monitor.outliers.bins import (
    LEVEL,
    MOVEMENT,
    SCORE,
    STRETCH,
    TIME,
    USUAL,
    VALUE,
    Binner,
    Layout,
    Level,
    column_mean,
    whole_windows,
)
from monitor.outliers.calibration import FEWEST_BLOCKS, MEMORY, Calibration
from monitor.outliers.clusters import fit_centres
from monitor.outliers.detectors import Detectors, shape_of
from monitor.outliers.forest import fit_forest
from monitor.outliers.model import Model
from monitor.outliers.normal import Pattern, is_marked
from monitor.outliers.settings import OutlierSettings

NO_DEEP_EXTRA = (
    "the LSTM autoencoder is left out and the other detectors run without it; "
    "to train it, install the extra: pip install 'forewarn[deep]'"
)
HELD_OUT = 0.2
MOST_WINDOWS = 20_000  # a longer archive is sampled
WILD = 5.0

_log = logging.getLogger(__name__)


def has_deep_extra() -> bool:
    return all(find_spec(name) for name in ("jax", "equinox", "optax"))


def train_outliers(
    mission: Mission, channel: str, recording: Recording, progress: Progress = lambda _: None
) -> bytes:
    """The stored model of one channel, for `forewarn train`."""
    settings, layout = mission.channel(channel).outliers, Layout.of(mission.channel(channel))
    assert settings
    steps, errors, _ = recording
    bins, _ = Binner().add(steps, errors, layout)
    whole = whole_windows(bins, layout)
    marked = np.array([is_marked(t, settings.normal_spans, layout) for t in bins[:, TIME]], bool)
    bins[:, USUAL] = whole & ~marked
    if bins[:, USUAL].sum() < FEWEST_BLOCKS * layout.span * 3 // 4:
        raise ForewarnError(
            f"{channel} has too little data for an outlier model: it needs {FEWEST_BLOCKS} windows "
            f"of {layout.steps} steps without gaps; give a longer archive or a shorter window"
        )
    if "lstm" in settings.detectors and not has_deep_extra():
        _log.warning("%s: %s", channel, NO_DEEP_EXTRA)
    model = fit_model(bins, layout, settings, progress)
    model.normal.extend(_patterns(bins, np.flatnonzero(whole & marked), model, settings))
    return model.to_bytes()


def fit_model(
    bins: Floats, layout: Layout, settings: OutlierSettings, progress: Progress = lambda _: None
) -> Model:
    """Learn from the usual windows. The newest fifth is held out, to see what fresh data scores."""
    bins = bins.copy()
    ends = np.flatnonzero(bins[:, USUAL])
    _set_levels(bins, ends, layout)
    ends = _without_wild(bins, ends, layout, settings.budget)
    detectors = _fit_detectors(bins, ends, layout, settings)
    progress(0.8)
    running = detectors.running(settings.detectors)
    ends = ends[-MEMORY * layout.span :]
    raw = np.array([detectors.score(layout.window(bins, end), running) for end in ends])
    blocks = np.array_split(raw, max(len(raw) // layout.span, FEWEST_BLOCKS))
    progress(1.0)
    return Model(layout, detectors, np.array([np.fmax.reduce(block) for block in blocks]), [])


def _set_levels(bins: Floats, ends: Ints, layout: Layout) -> None:
    """Follow the channel's level as the analyser does, afresh after each long break."""
    breaks = (np.diff(ends) > 2 * layout.span) | (np.diff(bins[ends, STRETCH]) != 0)
    runs = np.split(ends, np.flatnonzero(breaks) + 1)
    for run, limit in zip(runs, [run[0] for run in runs[1:]] + [len(bins)], strict=True):
        level, starts = Level(), run[:: layout.span]
        for start, stop in zip(starts, [*starts[1:], limit], strict=True):
            level.add(layout.window(bins, start))
            bins[start:stop, LEVEL] = level.value


def _without_wild(bins: Floats, ends: Ints, layout: Layout, budget: float) -> Ints:
    """Leave out an event that dwarfs all others: one corrupt sample must not blind the model."""
    values = np.lib.stride_tricks.sliding_window_view(bins[:, VALUE], layout.span)
    first, levels = ends + 1 - layout.span, bins[ends, LEVEL]
    reach = np.maximum(values.max(axis=1)[first] - levels, levels - values.min(axis=1)[first])
    # An event shorter than a window is seen by up to two windows' worth of windows.
    suspects = min(2 * max(layout.span, math.ceil(budget * len(ends))), len(ends) // 4)
    tame = np.sort(reach)[-1 - suspects]
    return ends[reach <= WILD * tame] if tame > _rounding_error(levels) else ends


def _fit_detectors(
    bins: Floats, ends: Ints, layout: Layout, settings: OutlierSettings
) -> Detectors:
    if len(ends) > MOST_WINDOWS:
        ends = np.sort(np.random.default_rng(settings.seed).choice(ends, MOST_WINDOWS, False))
    windows = [layout.window(bins, end) for end in ends]
    shapes = np.array([shape_of(window, layout.points) for window in windows])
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
    if "lstm" not in settings.detectors or not has_deep_extra():
        return None
    from monitor.outliers.deep import fit_autoencoder

    return fit_autoencoder(learned, held_out, settings.lstm, settings.epochs, settings.seed)


def _rounding_error(levels: Floats) -> float:
    return 1e-12 * float(np.abs(levels).max())


def _patterns(bins: Floats, ends: Ints, model: Model, settings: OutlierSettings) -> list[Pattern]:
    """The patterns at the times that the mission file lists as normal."""
    layout, detectors = model.layout, model.detectors
    calibration = Calibration(model.peaks)
    calibration.fit(settings)
    _set_levels(bins, np.flatnonzero(bins[:, USUAL]), layout)
    for end in ends:
        raw = detectors.score(layout.window(bins, end), detectors.running(settings.detectors))
        bins[end, SCORE] = calibration.score(raw, settings)
    runs = np.split(ends, np.flatnonzero(np.diff(ends) > 1) + 1) if len(ends) else []
    found = (Pattern.of(bins[r[0] + 1 - layout.span : r[-1] + 1], layout, detectors) for r in runs)
    return [pattern for pattern in found if pattern]
