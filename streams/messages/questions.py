"""What only a source's own engine can answer. A question changes nothing, and is not logged."""

from collections.abc import Awaitable, Callable
from typing import NamedTuple

import msgspec

from monitor.plan.editing import Shift
from streams.messages.model import Curve, FlightPlan


class _Question(msgspec.Struct, frozen=True, tag=True):
    source: str


class ForecastAt(_Question, frozen=True):
    channel: str
    times: list[float]


class PlanInForce(_Question, frozen=True):
    pass


class WhatIf(_Question, frozen=True):
    """It has one of the three."""

    plan: FlightPlan | None = None
    predicts: list[Curve] = []
    shift: Shift | None = None


class MarginsOver(_Question, frozen=True):
    period: float


class DailySummary(_Question, frozen=True):
    pass


class ModelsLearned(_Question, frozen=True):
    pass


Question = ForecastAt | PlanInForce | WhatIf | MarginsOver | DailySummary | ModelsLearned


class Answer(NamedTuple):
    status: int  # as in HTTP
    json: bytes


Ask = Callable[[Question], Awaitable[Answer | None]]  # None if no engine has answered
