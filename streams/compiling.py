"""Tells the user about the one-off wait while kernels are compiled."""

import sys
from typing import Any

from numba.core import event

from monitor.engine import compile_kernels


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            print(
                "Compiling the forecast kernels for this machine. "
                "This takes about a minute, on the first run only.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, _: Any) -> None:
        pass


def ensure_compiled() -> None:
    with event.install_listener("numba:compile", _Announcer()):
        compile_kernels()
