"""The routes that show the plan in force, and answer "what if?"."""

import asyncio
import math
import tempfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

import msgspec
from aiohttp import web

from monitor.core.errors import ForewarnError
from monitor.core.timeline import Timeline
from monitor.core.times import DAY, parse_duration
from monitor.plan.editing import Shift
from streams.messages import Curve
from streams.messages.fields import read_name, read_time, shown
from streams.messages.plans import plan_message, read_plan_json, read_series
from streams.messages.questions import PlanInForce, WhatIf
from streams.storage.users import Right
from streams.web.caller import ApiRoute, Caller
from streams.web.exchange import RequestError, body_of, read_body, text_of
from streams.web.guards import Route

ReadPlan = Callable[[Path], Timeline]

_LONGEST_SHIFT = 366 * DAY
_LONGEST_NAME = 100


class _ShiftBody(msgspec.Struct, forbid_unknown_fields=True):
    start: str | float = msgspec.field(name="from")
    to: str | float
    by: str | float
    inputs: list[str] = []


class _WhatIfBody(msgspec.Struct):
    source: str
    plan: Any = None
    predicts: dict[str, Any] | None = None
    channel: str | None = None  # with `predict`, as in a message
    predict: Any = None
    shift: _ShiftBody | None = None


class PlanningApi:
    def __init__(self, read_plan: ReadPlan | None) -> None:
        self._read_plan = read_plan

    def routes(self) -> list[ApiRoute]:
        return [
            Route("GET", "/api/v1/plan", Right.READ, self._plan),
            Route("POST", "/api/v1/what-if", Right.READ, self._what_if),
        ]

    async def _plan(self, request: web.Request, caller: Caller) -> web.Response:
        source = read_name(text_of(request, "source"), "source")
        return await caller.ask(PlanInForce(source))

    async def _what_if(self, request: web.Request, caller: Caller) -> web.Response:
        if name := text_of(request, "file"):
            source = read_name(text_of(request, "source"), "source")
            question = await asyncio.to_thread(self._of_file, source, name, await body_of(request))
        else:
            question = await asyncio.to_thread(_of_json, await read_body(request, _WhatIfBody))
        return await caller.ask(question)

    def _of_file(self, source: str, name: str, data: bytes) -> WhatIf:
        if self._read_plan is None:
            raise RequestError(400, "this monitor reads no files; send the plan as JSON")
        plain = PurePosixPath(read_name(name, "file")).name.encode()[-_LONGEST_NAME:]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, plain.decode(errors="ignore").lstrip(".") or "plan")
            path.write_bytes(data)
            try:
                return WhatIf(source, plan=plan_message(source, self._read_plan(path)))
            except ForewarnError as error:
                raise RequestError(400, str(error).replace(f"{folder}/", "")) from None


def _of_json(body: _WhatIfBody) -> WhatIf:
    source, predicts = read_name(body.source, "source"), body.predicts
    if body.predict is not None:
        predicts = (predicts or {}) | {read_name(body.channel, "channel"): body.predict}
    if sum(each is not None for each in (body.plan, predicts, body.shift)) != 1:
        raise RequestError(400, "give one candidate: `plan`, `predicts` or `shift`")
    if body.shift:
        return WhatIf(source, shift=_shift_of(body.shift))
    if predicts is None:
        return WhatIf(source, plan=plan_message(source, read_plan_json(body.plan)))
    curves = {name: read_series(each, f"predicts.{name}") for name, each in predicts.items()}
    return WhatIf(
        source,
        predicts=[Curve(source, n, c.times.tolist(), c.values.tolist()) for n, c in curves.items()],
    )


def _shift_of(body: _ShiftBody) -> Shift:
    by = body.by
    if isinstance(by, str):
        try:
            by = parse_duration(by.lstrip("+-")) * (-1 if by.startswith("-") else 1)
        except (ForewarnError, ValueError):
            by = math.nan
    if not abs(by) <= _LONGEST_SHIFT:
        raise RequestError(
            400, f'shift.by is {shown(body.by)}; give seconds, or a length such as "2h" or "-30m"'
        )
    start, end = read_time(body.start, "shift.from"), read_time(body.to, "shift.to")
    return Shift(start, end, by, tuple(body.inputs))
