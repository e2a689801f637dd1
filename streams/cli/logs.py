"""The log of a long-lived command, on standard error: a line a record, as text or as JSON."""

import json
import logging
import os
import queue
import threading
from contextlib import suppress

from monitor.core.text import printable
from monitor.core.times import iso

_WAITING_LINES = 100_000
_CLOSING_SECONDS = 2.0


class TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:  # noqa: N802
        return f"{_time_of(record)} {record.levelname} forewarn: {printable(record.message)}"


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {"time": _time_of(record), "level": record.levelname, "logger": record.name}
        line |= {"message": record.getMessage(), **getattr(record, "fields", {})}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Unblocking(logging.Handler):
    """Writes from a thread of its own: a reader that stalls must not stop the alarms."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: queue.SimpleQueue[str | threading.Event] = queue.SimpleQueue()
        threading.Thread(target=self._write, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() < _WAITING_LINES:
            try:
                self._lines.put(self.format(record))
            except Exception:
                self.handleError(record)

    def flush(self) -> None:
        self._lines.put(written := threading.Event())
        written.wait(_CLOSING_SECONDS)

    def _write(self) -> None:
        while True:
            if isinstance(line := self._lines.get(), threading.Event):
                line.set()
                continue
            data = f"{line}\n".encode(errors="backslashreplace")
            with suppress(OSError):
                while data:
                    data = data[os.write(2, data) :]


def start_logging(form: str = "text", level: str = "info") -> None:
    """`level` is for Forewarn's own records; a library's are shown from warnings up."""
    if logging.getLogger().handlers:
        return
    handler, least = _Unblocking(), logging.getLevelNamesMapping()[level.upper()]
    handler.setFormatter(JsonFormatter() if form == "json" else TextFormatter())
    logging.basicConfig(handlers=[handler], level=max(least, logging.WARNING))
    logging.getLogger("streams").setLevel(least)
    logging.captureWarnings(True)


def last_words(message: str, level: int = logging.INFO) -> str:
    """The line that ends a command, in the log's form if that is JSON. Waits for earlier lines."""
    for handler in logging.getLogger().handlers:
        handler.flush()
        if isinstance(handler.formatter, JsonFormatter):
            return handler.format(logging.LogRecord("forewarn", level, "", 0, message, (), None))
    return f"forewarn: {message}"


def _time_of(record: logging.LogRecord) -> str:
    return iso(round(record.created, 3))
