"""No result depends on how many threads the numerical libraries have."""

import os
import platform
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy  # noqa: F401 (loads BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from monitor.core.threads import one_blas_thread

# Prints a digest of each kind of training, and of the scoring that uses BLAS.
TRAIN_EVERYTHING = """
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from tests.support import cycles, ensemble_rig as rig, orbits

def show(data):
    print(sha256(data).hexdigest())

values = rig.orbits(520, 4)
show(rig.train(values, "members = 1"))
show(rig.run(values, "members = 1").forecasts.tobytes())
with ThreadPoolExecutor(3) as executor:
    mission = rig.mission_of(4, "members = 1")
    context = rig.AnalyserContext(mission, {}, executor, rig.no_predict)
    for run in list(ThreadPoolExecutor(3).map(rig.stream, [values] * 3, [context] * 3)):
        show(run.forecasts.tobytes())
show(orbits.train(orbits.orbits(60), orbits.NO_LSTM)["outliers/heater"])
analyser = cycles.analyser_of(patterns="{harmonics = 200}", period=1000.3)
analyser.before_forecast(cycles.steps_of(*cycles.telemetry(["orbit"] * 3, period=1000.3)))
show(analyser.snapshot())
"""


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_training_and_scoring_are_the_same_on_one_thread_and_on_two():
    # Of OpenBLAS's kernels, this one is known to add up in an order that depends on the threads.
    kernel = {"OPENBLAS_CORETYPE": "Haswell"} if platform.machine() == "x86_64" else {}
    digests = []
    for threads in "12":
        limits = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), threads)
        command = [sys.executable, "-c", TRAIN_EVERYTHING]
        digests.append(subprocess.check_output(command, env=os.environ | kernel | limits).split())
    assert digests[0] == digests[1]
    assert len(set(digests[0][1:5])) == 1  # inline, and overlapping on an executor


def test_the_first_of_two_holders_to_end_does_not_lift_the_limit():
    entered, may_end = threading.Event(), threading.Event()

    @one_blas_thread()
    def second():
        entered.set()
        assert may_end.wait(60)
        return blas_threads()

    with threadpool_limits(2), ThreadPoolExecutor(1) as executor:
        with one_blas_thread():
            later = executor.submit(second)
            assert entered.wait(60)
        may_end.set()
        assert later.result() == {1}
        assert blas_threads() == {2}


def test_a_limit_that_the_user_set_in_another_thread_gives_way():
    with threadpool_limits(2), ThreadPoolExecutor(1) as executor:
        assert executor.submit(one_blas_thread()(blas_threads)).result() == {1}
        assert blas_threads() == {2}


def test_a_failure_gives_the_users_limit_back():
    with threadpool_limits(2):
        with pytest.raises(ZeroDivisionError):
            one_blas_thread()(divmod)(1, 0)
        assert blas_threads() == {2}
