"""Makes an engine or a worker fail part of the way through its work."""

import os
import signal
from itertools import count
from pathlib import Path

from monitor.engine.emitter import AlertEmitter
from streams.kafka.checkpoints import Checkpoints

POISON = 666.0


def failing(event):
    """`AlertEmitter.event`, failing after the kernels have taken the batch and noted its alarms."""

    def wrapper(self, change):
        if change.value == POISON:
            raise ZeroDivisionError("poisoned")
        return event(self, change)

    return wrapper


def poisoned_environment(folder):
    """Variables under which a command's engines fail on an alarm whose value is `POISON`."""
    return _running_first(folder, "poison()")


def killed_environment(folder, checkpoints):
    """Variables under which a worker is killed once it has saved so many checkpoints."""
    return _running_first(folder, f"kill_after({checkpoints})")


def poison():
    AlertEmitter.event = failing(AlertEmitter.event)


def kill_after(checkpoints):
    save, saved = Checkpoints.save, count(1)

    async def fatal(*arguments):
        await save(*arguments)
        if next(saved) == checkpoints:
            os.kill(os.getpid(), signal.SIGKILL)

    Checkpoints.save = fatal


def _running_first(folder, call):
    (site := folder / "site").mkdir(exist_ok=True)
    (site / "sitecustomize.py").write_text(
        "import sys\n"
        "if sys.argv[0].endswith('forewarn'):\n"
        "    from tests.support import failing\n"
        f"    failing.{call}\n"
    )
    return {"PYTHONPATH": f"{site}:{Path(__file__).parents[2]}"}
