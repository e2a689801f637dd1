"""Which models a mission asks for, and how each is trained."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from monitor.analysers.base import Recording, Steps
from monitor.analysers.registry import KINDS, keys_for, split_key
from monitor.core.arrays import Ints
from monitor.core.errors import ForewarnError
from monitor.core.progress import Progress
from monitor.core.text import listed
from monitor.engine.recording import record_steps
from monitor.mission import Mission
from streams.archive.archive import Archive
from streams.archive.matching import computed_for, named_as
from streams.archive.options import ReadOptions
from streams.archive.replay_inputs import replay_inputs
from streams.runtime.compiling import ensure_compiled

log = logging.getLogger(__name__)


class ModelJob(NamedTuple):
    name: str
    run: Callable[[Progress], Mapping[str, bytes]]  # gives models by key


def jobs_for(
    mission: Mission,
    archive: Archive,
    predicts: Archive | None,
    context: Sequence[Any],
    folder: Path,
    reading: ReadOptions,
    hidden_sizes: Sequence[int] = (),
) -> list[ModelJob]:
    """Raises `ForewarnError` if there are none. Reports go into the folder."""
    archive = named_as(archive, mission)
    jobs = [
        *analyser_jobs(mission, archive, predicts, hidden_sizes=hidden_sizes),
        *context_jobs(mission, archive, context, folder, reading),
    ]
    if not jobs:
        raise ForewarnError(
            "there is nothing to train on these files: in the mission file, give a group "
            "`ensemble = true` or a channel `outliers` or `period`, or pass --context"
        )
    return jobs


def analyser_jobs(
    mission: Mission, archive: Archive, predicts: Archive | None, **options: object
) -> list[ModelJob]:
    """A job for each analyser that the archive has data for."""
    watched: dict[str, list[str]] = {}
    # In each group's own order, which is the order that its ensemble knows them by.
    grouped = [channel for group in mission.groups.values() for channel in group.channels]
    grouped = [name for name in grouped if name in mission.channels]
    for channel in dict.fromkeys([*grouped, *mission.channels, *archive.names]):
        for key in keys_for(mission, channel):
            if split_key(key)[0].name in KINDS:
                watched.setdefault(key, []).append(channel)
    if not watched:
        return []
    channels = list(dict.fromkeys(channel for own in watched.values() for channel in own))
    ensure_compiled()
    recording = record_steps(mission, channels, replay_inputs(archive, predicts, mission))
    rows = _rows_by_channel(recording.steps, channels)

    def train(key: str, progress: Progress) -> dict[str, bytes]:
        kind, name = split_key(key)
        own = _excerpt(recording, [rows[channel] for channel in watched[key]])
        taken = {option: options[option] for option in kind.train_options}
        return {key: kind.trainer(mission, name, own, progress, **taken)}

    absent = [key for key, own in watched.items() if not any(len(rows[name]) for name in own)]
    if absent:
        log.warning("the files hold no data for %s", listed(absent))
    return [ModelJob(key, partial(train, key)) for key in watched if key not in absent]


def context_jobs(
    mission: Mission, archive: Archive, context: Sequence[Path], folder: Path, reading: ReadOptions
) -> list[ModelJob]:
    if not (context or set(computed_for(archive)) & set(mission.context_channels)):
        if wanting := [name for name, group in mission.groups.items() if group.context]:
            log.warning("no context model is trained for %s without --context", listed(wanting))
        return []
    from monitor.plan.groups import model_key, plan_groups
    from streams.offline.plan.training import train_plan_model

    train = partial(train_plan_model, mission, folder=folder, reading=reading)
    return [
        ModelJob(model_key(group), partial(train, group, archive, context))
        for group in plan_groups(mission)
    ]


def _rows_by_channel(steps: Steps, channels: Sequence[str]) -> dict[str, Ints]:
    bounds = np.bincount(steps.channel, minlength=len(channels)).cumsum()[:-1]
    rows = np.split(np.argsort(steps.channel, kind="stable"), bounds)
    return dict(zip(channels, rows, strict=True))


def _excerpt(recording: Recording, rows_of_channels: list[Ints]) -> Recording:
    """The recording of some channels alone, numbered anew."""
    rows = np.concatenate(rows_of_channels)
    places = np.repeat(np.arange(len(rows_of_channels)), list(map(len, rows_of_channels)))
    arrival = np.argsort(rows)
    own = replace(recording.steps.take(rows[arrival]), channel=places[arrival])
    return Recording(own, recording.errors[rows[arrival]], recording.predict_at)
