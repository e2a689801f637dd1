"""Stops a source's models for an hour when one of them fails. Its limit checks go on."""

from types import TracebackType

import msgspec

from monitor.core.errors import described
from monitor.core.outputs import Failure, NotReady

QUARANTINE_SECONDS = 3600.0


class Quarantine:
    """Run a model's code `with` it: an error then begins the quarantine, and is not raised.

    Unless it `is_allowed`, every error is raised.
    """

    def __init__(self, is_allowed: bool) -> None:
        self.is_allowed = is_allowed
        self.cause = ""  # the error, while it lasts
        self.failures: list[Failure] = []  # for the engine to take, after each input
        self._since: float | None = None  # the wall time of its first tick

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        return isinstance(error, Exception) and self.catches(Failure(error))

    def catches(self, failure: Failure) -> bool:
        """False if the error is to be raised. A failure of one sample's alarm stops no model."""
        if not self.is_allowed or isinstance(failure.error, MemoryError):
            return False
        self.failures.append(failure)
        if failure.sample is None:
            self.cause = self.cause or described(failure.error)
        return True

    def is_over_at(self, wall: float) -> bool:
        if self.cause and self._since is None:
            self._since = wall
        return self._since is not None and abs(wall - self._since) >= QUARANTINE_SECONDS

    def end(self) -> None:
        self.cause, self._since = "", None

    def not_ready(self) -> NotReady:
        return NotReady(
            "models_failed",
            f"Its source's models have failed ({self.cause}), so only its limits are checked.",
            "They start again in an hour, or at a reload. Please report the traceback in the log.",
        )

    def snapshot(self) -> tuple[str, float | None]:
        return self.cause, self._since

    def restore(self, stored: object) -> None:
        self.cause, self._since = msgspec.convert(stored, tuple[str, float | None])
