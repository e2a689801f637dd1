"""Which sources have lately made an engine fail. It changes what feeding costs, not its results."""

import logging
from collections.abc import Callable

from monitor.core.errors import ForewarnError
from streams.runtime.archives import routed_as

_CHECKPOINTS = 2  # to be taken before a suspect is cleared, as the newest may be half written
_MOST_REWINDS = 3

log = logging.getLogger(__name__)


class EngineError(ForewarnError):
    """A pool failed part of the way through a call. It is not to be used again."""

    def __init__(self, error: Exception, source: str | None = None) -> None:
        whose = "an engine" if source is None else f"the engine of {source!r}"
        super().__init__(f"{whose} failed with {described(error)}")
        self.cause, self.source = error, source


class Suspicion:
    """It outlives the pool that failed, and is handed to the one that takes its place."""

    def __init__(self, count_failure: Callable[[], None] = lambda: None) -> None:
        self.count_failure = count_failure
        self._suspects: dict[str, int] = {}  # with the checkpoints still to be taken
        self._is_general = False  # every source is a suspect, until a call succeeds

    def __bool__(self) -> bool:
        return self._is_general or bool(self._suspects)

    def __contains__(self, source: str) -> bool:
        return self._is_general or routed_as(source) in self._suspects

    def suspect(self, source: str) -> None:
        self._suspects[routed_as(source)] = _CHECKPOINTS

    def note_checkpoint(self) -> None:
        self._suspects = {name: left - 1 for name, left in self._suspects.items() if left > 1}

    def before_rewind(self, error: EngineError, rewinds: int, place: str) -> None:
        """Raises if rewinding has not helped."""
        self.count_failure()
        self._is_general = False
        log.error("%s at %s; rebuilding from the checkpoint", error, place, exc_info=error.cause)
        if rewinds >= _MOST_REWINDS:
            raise ForewarnError(
                f"{error} at {place}, even after {rewinds} rebuilds that set aside what they "
                "could; please report the traceback in the log"
            ) from error

    def after_rewind(self, error: EngineError, rewinds: int) -> None:
        """Suspect the source that failed; or all, if none is named or that has not helped."""
        if error.source is not None:
            self.suspect(error.source)
        self._is_general = error.source is None or rewinds > 0

    def note_success(self) -> None:
        self._is_general = False


def described(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")[:300]
