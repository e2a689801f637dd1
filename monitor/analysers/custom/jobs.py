"""What an engine asks of a forecaster, which runs where a hang can do no harm."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from monitor.core.arrays import Floats
from monitor.mission.analysers import ForecasterSettings


class Job(NamedTuple):
    """It holds all that its answers depend on, so one that is lost leaves nothing to mend."""

    key: tuple[str, str]  # the source and the channel
    settings: ForecasterSettings
    values: Floats  # all that the model is to have learned
    new: int  # of those, the last ones, after each of which it is to forecast
    horizon: int


class Abstention(NamedTuple):
    cause: Literal["young", "error", "late", "hung", "unnamed"]
    reason: str = ""  # follows the forecaster's name


Answer = Floats | Abstention
AskForecaster = Callable[[Job], list[Answer]]  # gives an answer for each new value

UNNAMED = Abstention("unnamed", "is not in this process's own mission file, so it is not run")


def runs_none(job: Job) -> list[Answer]:
    """For an engine that has been given nowhere to run code."""
    return [UNNAMED] * job.new
