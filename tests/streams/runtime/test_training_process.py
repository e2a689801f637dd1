import asyncio
import os

import psutil
import pytest

from monitor.analysers.registry import split_key
from monitor.analysers.training import run
from streams.runtime.backpressure import LoggedPool
from streams.runtime.trainer import take_job
from streams.runtime.training_process import TrainingError, TrainingProcess
from tests.support.training import MISSION, learnable, trainer_of


def test_it_gives_the_bits_of_a_backtest_and_outlives_a_bad_job_and_a_kill():
    pool = LoggedPool(MISSION)
    pool.feed(learnable("sat")[:400])
    jobs = [take_job([pool.fleet]) for _ in range(2)]
    expected = [run(split_key(job.analyser)[0].analyser.fit, job.data) for job in jobs]

    async def train():
        process = TrainingProcess()
        try:
            with pytest.raises(TrainingError, match="outlier job is damaged"):
                await process.fit("outliers/copy", b"nonsense")
            trainer_of(psutil.Process(os.getpid())).kill()
            return [await process.fit(job.analyser, job.data) for job in jobs]
        finally:
            await process.stop()

    assert asyncio.run(train()) == expected
