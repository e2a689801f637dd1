"""What the reader understood, guessed and left out."""

import logging
from collections import defaultdict

from monitor.core.errors import ForewarnError
from monitor.core.text import listed, printable

log = logging.getLogger("forewarn")


class Findings:
    """Notes are shown by `inspect`, and warnings by every command. Each is said once."""

    def __init__(self, skip_bad_rows: bool = False) -> None:
        self._skip_bad_rows = skip_bad_rows
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)
        self._warnings: dict[str, dict[str, None]] = defaultdict(dict)
        self._tallies: dict[tuple[str, bool], tuple[int, str]] = {}

    def note(self, place: str, text: str) -> None:
        self._notes[text][place] = None

    def warn(self, place: str, text: str) -> None:
        self._warnings[text][place] = None

    def tally(self, where: str, what: str, count: int = 1, *, warn: bool = True) -> None:
        """Count something that may happen on many rows, remembering where it did first."""
        total, first = self._tallies.get((what, warn), (0, where))
        self._tallies[what, warn] = total + count, first

    def bad_row(self, where: str, fault: str, what: str, count: int = 1) -> None:
        """Stop at the `fault` or, with --skip-bad-rows, tally `what` was left out."""
        if not self._skip_bad_rows:
            raise ForewarnError(f"{where}: {fault}; mend it, or give --skip-bad-rows")
        self.tally(where, f"left out {what}", count)

    @property
    def notes(self) -> tuple[str, ...]:
        return *_by_text(self._notes), *self._totals(warn=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        return *_by_text(self._warnings), *self._totals(warn=True)

    def log_warnings(self) -> None:
        for warning in self.warnings:
            log.warning(printable(warning))

    def _totals(self, warn: bool) -> list[str]:
        return [
            f"{first}: {what}" + (f" ({total:,} in all)" if total > 1 else "")
            for (what, is_warning), (total, first) in self._tallies.items()
            if is_warning == warn
        ]


def _by_text(places_by_text: dict[str, dict[str, None]]) -> list[str]:
    return [f"{listed(places, 1, str)}: {text}" for text, places in places_by_text.items()]
