"""Compiles kernels before the stream starts, and tells the user about the one-off wait."""

import logging
import sys
from collections.abc import Mapping
from typing import Any

from numba.core import event

from monitor.analysers.registry import check_models, kinds_in
from monitor.engine import compile_kernels
from monitor.mission import Mission
from monitor.plan.groups import models_for

log = logging.getLogger(__name__)

_NOTICE = (
    "Compiling kernels for this machine. This takes about a minute, and only on the first run."
)


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            if log.hasHandlers():
                log.info(_NOTICE)
            else:
                print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def ensure_compiled(mission: Mission | None = None) -> None:
    """The engine's kernels, and those of the analysers that a mission uses."""
    compile_kernels()
    for kind in kinds_in(mission) if mission else ():
        kind.warm_up()


def prepare(mission: Mission, models: Mapping[str, bytes]) -> None:
    """What must succeed before a process says that it is ready."""
    check_models(mission, models)
    ensure_compiled(mission)
    if stored := models_for(mission, models):
        from monitor.plan.models import PlanModels

        PlanModels(stored).warm_up()
