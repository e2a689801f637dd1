"""Run at install time, so that no command waits for the compiler: the demo uses every kernel."""

import gc
import logging
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from monitor.analysers.registry import kinds_in
from streams.demo.flight import MISSION_FILE
from streams.demo.telescope import Telescope
from streams.runtime.compiling import ensure_compiled
from streams.storage.mission_file import load_mission


def _set_up_second_process() -> None:
    gc.disable()
    logging.basicConfig()  # or it would repeat the first one's notice


def _train_on_a_plan() -> None:
    Telescope(time.time()).model()


if __name__ == "__main__":
    gc.disable()  # the compiler makes millions of objects, and keeps most
    with ProcessPoolExecutor(1, get_context("spawn"), _set_up_second_process) as second:
        analysers = [second.submit(kind.warm_up) for kind in kinds_in(load_mission(MISSION_FILE))]
        analysers.append(second.submit(_train_on_a_plan))
        ensure_compiled()
        for outcome in analysers:
            outcome.result()
