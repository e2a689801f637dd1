"""One training: seeded work that runs beside the stream, and the model that comes of it."""

import hashlib
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property

from monitor.core.inputs import Trained
from monitor.core.packing import pack, unpack
from monitor.core.threads import one_blas_thread

KIND, VERSION = "training", 1
FAILED = b""  # in place of a model

Fit = Callable[[bytes], bytes]  # from a job, which is all that a training depends on, to a model


def run(fit: Fit, job: bytes) -> bytes:
    with one_blas_thread():
        return fit(job)


class Training:
    """The engine runs it and waits for it. `job` is a function, as jobs are large."""

    is_ready = True  # whether its analyser may collect it

    def __init__(self, fit: Fit, job: Callable[[], bytes], executor: Executor | None) -> None:
        self._future = executor.submit(run, fit, job()) if executor else None
        self._fit, self._job = fit, job

    def collect(self) -> bytes:
        return self._future.result() if self._future else run(self._fit, self._job())


class LoggedTraining:
    """Someone else runs it, and its model comes as inputs. Nothing waits for it."""

    def __init__(self, job: Callable[[], bytes]) -> None:
        self.job = job
        self.is_taken = False  # by this process's trainer; a restored one is there to take again
        self._model: bytes | None = None
        # By the model's digest: two workers on unlike processors may both have written theirs.
        self._pieces: dict[bytes, dict[int, bytes]] = {}

    @cached_property
    def id(self) -> bytes:
        """The same after a restore, unless a setting that the model depends on has changed."""
        return hashlib.sha256(self.job()).digest()

    @property
    def is_ready(self) -> bool:
        return self._model is not None

    def collect(self) -> bytes:
        assert self._model is not None
        return self._model

    def take(self, trained: Trained) -> None:
        """The first model to be whole is the one. A piece of another job's is passed over."""
        if not self.is_ready and trained.job == self.id:
            pieces = self._pieces.setdefault(trained.digest, {})
            pieces[trained.piece] = trained.data
            if len(pieces) == trained.pieces:
                self._model, self._pieces = b"".join(pieces[n] for n in sorted(pieces)), {}

    def snapshot(self) -> bytes | None:
        """What has come so far, if anything has."""
        has_come = self.is_ready or self._pieces
        return pack(KIND, VERSION, (self.id, self._model, self._pieces)) if has_come else None

    def restore(self, data: bytes) -> None:
        job, model, pieces = unpack(KIND, VERSION, data)
        if job == self.id:
            self._model, self._pieces = model, pieces
