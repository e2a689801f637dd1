"""Compiles kernels before the stream starts, and tells the user about the one-off wait."""

import sys
from importlib import import_module
from typing import Any

from numba.core import event

from monitor.engine import compile_kernels
from monitor.engine.analysers import kinds_in
from monitor.mission import Mission


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            print(
                "Compiling kernels for this machine. "
                "This takes up to a minute, and only on the first run.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def ensure_compiled(mission: Mission | None = None) -> None:
    """The engine's kernels, and those of the analysers that a mission uses."""
    compile_kernels()
    for kind in kinds_in(mission) if mission else ():
        import_module(f"monitor.analysers.{kind}.compiling").compile_kernels()
