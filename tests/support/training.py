"""A source whose analysers learn from the stream, and ways to hold their training up."""

from contextlib import contextmanager, suppress

import psutil

from monitor.analysers.registry import split_key
from monitor.analysers.training import run
from monitor.mission import parse_mission
from streams.messages import Frame, ReplayFinish, ReplayStart
from streams.runtime import training_process
from streams.runtime.trainer import take_job
from tests.support import drifting
from tests.support.services.processes import wait_for

MISSION_TEXT = f"""
defaults = {{ cadence = "10s", stale_after = "1d" }}

[groups.group]
channels = ["0", "1", "2"]
ensemble = {{ {drifting.KEYS} }}

[channels.copy]
outliers = {{ trees = 9, learn = 8, window = 32, points = 8, detectors = ["kmeans", "forest"] }}

[channels.probe]
limits = {{ critical_high = 1, conformance = 1 }}
"""
MISSION = parse_mission(MISSION_TEXT)


def learnable(source, archive=""):
    """The ripple that comes raises a drift and an outlier alert."""
    return [
        Frame(source, time, values | {"copy": values["0"]}, archive=archive)
        for time, values in drifting.frames()
    ]


def replayed(source, archive="replay"):
    start, finish = ReplayStart(source, False, archive), ReplayFinish(source, archive)
    return [start, *learnable(source, archive), finish]


def next_model(pool):
    """What a trainer would put in the pool's log next."""
    job = take_job([pool.fleet])
    return job.pieces(run(split_key(job.analyser)[0].analyser.fit, job.data)) if job else []


def trainer_of(process):
    def found():
        children = psutil.Process(process.pid).children()
        return next((c for c in children if training_process.__name__ in c.cmdline()), None)

    return wait_for(found, "the training process")


@contextmanager
def frozen_trainer(process):
    """No training of this `run` or `worker` ends while the block runs."""
    trainer = trainer_of(process)
    trainer.suspend()
    try:
        yield trainer
    finally:
        with suppress(psutil.NoSuchProcess):
            trainer.resume()
