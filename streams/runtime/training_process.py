"""Runs training jobs in a child process, this module run as a script.

In a thread they would hold the interpreter's lock against the engines. The child ends when its
standard input closes, which happens even if the parent is killed.
"""

import asyncio
import os
import struct
import sys
import threading
import traceback
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from queue import SimpleQueue

import msgspec

from monitor.core.errors import ForewarnError

_LENGTH = struct.Struct(">Q")
_NICENESS = 5
_ATTEMPTS = 3  # a process may be killed for reasons that are not its job's


class TrainingError(ForewarnError):
    pass


class TrainingProcess:
    """Started by the first job, and again by the first after a `stop`."""

    def __init__(self) -> None:
        self._process: Process | None = None

    async def fit(self, analyser: str, job: bytes) -> bytes:
        """The model for the analyser of this key. Raises `TrainingError`."""
        for _ in range(_ATTEMPTS):
            try:
                model, failure = await self._ask(_framed((analyser, job)))
            except (OSError, asyncio.IncompleteReadError) as error:
                status = await self.stop()
                failure = f"its process ended with status {status}" if status else str(error)
            else:
                if not failure:
                    return model
                break
        raise TrainingError(failure)

    async def stop(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        with suppress(ProcessLookupError):
            process.kill()
        await process.communicate()
        return process.returncode

    async def _ask(self, question: bytes) -> tuple[bytes, str]:
        self._process = process = self._process or await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__),
            stdin=PIPE,
            stdout=PIPE,
            process_group=0,  # Ctrl-C is for the parent
            limit=2**20,
        )
        assert process.stdin and process.stdout
        process.stdin.write(question)
        await process.stdin.drain()
        (length,) = _LENGTH.unpack(await process.stdout.readexactly(_LENGTH.size))
        answer = await process.stdout.readexactly(length)
        return msgspec.msgpack.decode(answer, type=tuple[bytes, str])


def _framed(content: object) -> bytes:
    data = msgspec.msgpack.encode(content)
    return _LENGTH.pack(len(data)) + data


def _listen(questions: SimpleQueue[bytes]) -> None:
    while len(head := sys.stdin.buffer.read(_LENGTH.size)) == _LENGTH.size:
        questions.put(sys.stdin.buffer.read(*_LENGTH.unpack(head)))
    os._exit(0)


def _serve() -> None:
    os.nice(_NICENESS)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # for whatever a library prints
    questions: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=[questions], daemon=True).start()

    from monitor.analysers.registry import split_key
    from monitor.analysers.training import FAILED, run

    with suppress(BrokenPipeError, msgspec.DecodeError):  # the parent died in mid-sentence
        while True:
            analyser, job = msgspec.msgpack.decode(questions.get())
            try:
                answer = run(split_key(analyser)[0].analyser.fit, job), ""
            except Exception:
                answer = FAILED, traceback.format_exc()
            answers.write(_framed(answer))
            answers.flush()
    os._exit(0)


if __name__ == "__main__":
    _serve()
