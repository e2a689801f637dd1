"""Runs forecasters in a child process, this module run as a script, where they can be killed.

The child ends when its standard input closes, which happens even if the parent is killed.
"""

import os
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import msgspec

from monitor.analysers.custom.jobs import Abstention, Answer, Job
from monitor.analysers.custom.models import Models, running_models
from monitor.core.packing import pack, unpack
from monitor.mission.analysers import ForecasterSettings

_KIND, _VERSION = "message to or from a forecaster", 1


class ForecasterProcess:
    """It answers as `Models` does, and raises `OSError` or `EOFError` once it has ended."""

    def __init__(self) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), *sys.path],
                stdin=subprocess.PIPE,
                stdout=2,  # whatever a library prints belongs in the log
                pass_fds=[theirs.fileno()],
                process_group=0,  # Ctrl-C is for the parent
            )
        self.stop = weakref.finalize(self, _kill, process)

    def answers(self, job: Job) -> Iterator[Answer | None]:
        self._pipe.send_bytes(pack(_KIND, _VERSION, job))
        while data := self._pipe.recv_bytes():
            answer = unpack(_KIND, _VERSION, data)
            yield Abstention(*answer) if isinstance(answer, list) else answer


def _kill(process: subprocess.Popen[bytes]) -> None:
    with process:
        process.kill()


def _end_with_the_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def _serve(pipe: Connection) -> None:
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    models = Models()
    while True:
        key, settings, *rest = unpack(_KIND, _VERSION, pipe.recv_bytes())
        settings = msgspec.convert(settings, ForecasterSettings, dec_hook=lambda kind, x: kind(x))
        with running_models():
            for answer in models.answers(Job(tuple(key), settings, *rest)):
                pipe.send_bytes(pack(_KIND, _VERSION, answer))
        pipe.send_bytes(b"")


if __name__ == "__main__":
    sys.path[:] = sys.argv[2:]
    with suppress(EOFError, ConnectionError):
        _serve(Connection(int(sys.argv[1])))
