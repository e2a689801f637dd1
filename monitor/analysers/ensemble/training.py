"""Trains a group's ensemble on an archive, with the paper's search for the hidden layer's size."""

import logging
from collections.abc import Sequence
from itertools import starmap

import numpy as np

from monitor.analysers.base import Recording
from monitor.analysers.ensemble.design import Design
from monitor.analysers.ensemble.history import GroupHistory, empty_history, series_to_learn
from monitor.analysers.ensemble.inference import record_steps, with_predicts
from monitor.analysers.ensemble.members import (
    Members,
    Trainer,
    joined,
    validation_errors,
    validation_misses,
)
from monitor.analysers.ensemble.model import EnsembleModel
from monitor.analysers.ensemble.scaling import mean_of, ratio
from monitor.analysers.ensemble.training_set import prepare_training_set
from monitor.core.arrays import Floats
from monitor.core.errors import ForewarnError
from monitor.core.progress import Progress
from monitor.core.threads import one_blas_thread
from monitor.mission import Mission

log = logging.getLogger(__name__)


@one_blas_thread()
def train_ensemble(
    mission: Mission,
    group: str,
    recording: Recording,
    progress: Progress,
    hidden_sizes: Sequence[int] = (),
) -> bytes:
    """The model for "ensemble/<group>". Given `hidden_sizes`, it has the one that does best."""
    design = Design.of(mission, group)
    history = _history_of(design, recording)
    series, steps = series_to_learn(history, history.first)
    if steps.max() < design.min_steps:
        raise ForewarnError(
            f"the files hold {steps.max()} steps of this group, and an ensemble needs "
            f"{design.min_steps}; give more data, or lower `min_steps`"
        )
    training_set = prepare_training_set(design, history, history.first, history.first)
    trainer = Trainer(design, training_set, series, sees_levels=True)
    sizes, count = hidden_sizes or [design.settings.hidden], design.settings.members

    def trial(tried: int, hidden: int) -> tuple[float, Members]:
        new = []
        for number in range(count):
            new.append(trainer.train(hidden, number))
            progress((tried * count + number + 1) / (len(sizes) * count))
        members = joined(new)
        error = _ensemble_error(validation_misses(design, members, training_set), members.stride[0])
        log.info("%s: %d hidden units give a validation MSE of %.4g", group, hidden, error)
        return error, members

    _, best = min(starmap(trial, enumerate(sizes)), key=lambda outcome: outcome[0])
    _report(design, best)
    errors = validation_errors(design, best, training_set)
    return EnsembleModel(design.shape, best, errors, steps * best.covers[0]).to_bytes()


def _history_of(design: Design, recording: Recording) -> GroupHistory:
    steps, channels = recording.steps, range(len(design.channels))
    history = empty_history(design.cadence, np.bincount(steps.channel, minlength=1).max() + 1)
    record_steps(history, with_predicts(design, steps, recording.predict_at, channels, horizon=0))
    return history


def _ensemble_error(misses: Floats, stride: Floats) -> float:
    """The weighted ensemble's MSE in strides, as a geometric mean over channels and leads."""
    misses = ratio(misses, stride[:, None])
    errors = mean_of(misses**2)
    weights = 1 / np.where(errors > 0, errors, np.nan)
    combined = mean_of(((misses * weights).sum(axis=1) / weights.sum(axis=0)) ** 2)
    return float(np.exp(mean_of(np.log(combined).ravel())))


def _report(design: Design, members: Members) -> None:
    log.info("%s: kept %d members of %d hidden units", design.group, *members.hidden_bias.shape)
    for channel, covered in zip(design.channels, members.covers[0], strict=True):
        if not covered:
            log.warning("%s: too little data for %s, which is left out", design.group, channel)
