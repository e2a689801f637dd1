"""Runs training jobs under a progress bar, and saves each model as it is finished."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from monitor.core.errors import ForewarnError
from monitor.core.text import listed
from streams.offline.train.jobs import ModelJob
from streams.storage.models import save_models


def run_jobs(jobs: Sequence[ModelJob], folder: Path) -> None:
    """A job that fails does not stop the others; the failure is raised at the end."""
    failures: dict[str, ForewarnError] = {}
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=Console(stderr=True)) as bar:
        say = partial(bar.console.out, highlight=False)
        task = bar.add_task("", total=len(jobs))

        def advance(finished: int, share: float) -> None:
            bar.update(task, completed=finished + min(share, 1.0))

        for finished, job in enumerate(jobs):
            bar.update(task, description=job.name)
            try:
                with _logs_to(say):
                    models = job.run(partial(advance, finished))
            except ForewarnError as error:
                failures[job.name] = error
                if len(jobs) > 1:
                    say(f"{job.name} was not trained: {error}")
            else:
                save_models(folder, models)
                say(f"{job.name} is saved in {folder}")
            advance(finished, 1.0)
    if failures:
        name, first = next(iter(failures.items()))
        others = f" (nor {listed(list(failures)[1:])})" if len(failures) > 1 else ""
        raise ForewarnError(f"{name} was not trained{others}: {first}")


@contextmanager
def _logs_to(say: Callable[[str], None]) -> Iterator[None]:
    """Show what trainers log, above the bar."""

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say(record.getMessage())

    relay, loggers = Relay(), [logging.getLogger(name) for name in ("monitor", "streams")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.addHandler(relay)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.removeHandler(relay)
            logger.setLevel(level)
