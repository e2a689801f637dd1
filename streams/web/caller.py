"""The monitor as one user may see and use it. The API reaches sources' data by no other way."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler
from msgspec.structs import replace

from monitor.mission.names import matches
from streams.audit import AUDITED, Action, AuditTrail, action_of
from streams.messages import (
    Acknowledgement,
    ContactPlan,
    Curve,
    ElementSet,
    FlightPlan,
    Frame,
    Labelling,
    Message,
    MessageError,
    Reload,
    Shelving,
    Unshelving,
    encode,
)
from streams.messages.fields import shown
from streams.messages.model import stamped
from streams.messages.questions import Ask, Question
from streams.sinks.redis.client import REDIS_ERRORS, RedisStore
from streams.sinks.redis.reader import RedisReader
from streams.sinks.redis.shelves import Shelf, ShelfList
from streams.storage.users import Right
from streams.web.exchange import RequestError
from streams.web.guards import USER, Route, not_allowed, not_theirs
from streams.web.request_log import ACTIONS

Submit = Callable[[list[Message]], Awaitable[list[MessageError]]]
ApiRoute = Route[Callable[[web.Request, "Caller"], Awaitable[web.StreamResponse]]]

# A kind of message that is not listed is an administrator's.
_NEEDS: dict[type, Right] = {
    **dict.fromkeys((Frame, Curve, FlightPlan, ContactPlan, ElementSet), Right.SEND),
    **dict.fromkeys((Acknowledgement, Shelving, Unshelving, Labelling), Right.OPERATE),
}


class Backend(NamedTuple):
    """What lies behind the API, for every source."""

    redis: RedisStore
    submit: Submit
    ask: Ask
    audit: AuditTrail


class Caller:
    def __init__(self, backend: Backend, request: web.Request) -> None:
        self._backend, self._request = backend, request
        self.user, self.client = request[USER], request.remote or ""
        self.view = RedisReader(backend.redis, self.user.sees if self.user.sources else None)

    def check_source(self, source: str) -> None:
        if not self.user.sees(source):
            raise RequestError(403, not_theirs(self.user, shown(source)))

    def check_every_source(self) -> None:
        if not self.user.covers("*"):
            raise RequestError(403, not_theirs(self.user, "every source"))

    async def among(self, sources: Callable[[], Iterable[str]]) -> list[str] | None:
        """Those of a store's sources that the user sees, or None for a user who sees all."""
        if not self.user.sources:
            return None
        return list(filter(self.user.sees, await asyncio.to_thread(sources)))

    async def shelves(self) -> list[Shelf]:
        """Those that bear on the user's sources."""
        shelves = await ShelfList(self._backend.redis).read()
        own = set(await self.bearing({shelf.source for shelf in shelves}))
        return [shelf for shelf in shelves if shelf.source in own]

    async def bearing(self, patterns: Iterable[str]) -> list[str]:
        """Those of these patterns of sources that are the user's, or match one of the user's."""
        own = await self.view.matching("*") if self.user.sources else []
        return [p for p in patterns if self.user.covers(p) or any(matches(s, [p]) for s in own)]

    async def ask(self, question: Question) -> web.Response:
        self.check_source(question.source)
        if (answer := await self._backend.ask(question)) is None:
            source = shown(question.source)
            raise RequestError(503, f"no worker has answered for {source}; try again")
        return web.Response(body=answer.json, status=answer.status, content_type="application/json")

    async def order(self, messages: list[Message]) -> None:
        """As `submit`, but a refusal is raised."""
        if refusals := await self.submit(messages):
            raise refusals[0]

    async def submit(self, messages: list[Message]) -> list[MessageError]:
        """Submit what the user may send. Gives the refusals, each with its `index`."""
        kinds = {(type(message), message.source) for message in messages}
        if not self.user.may(Right.SEND) and any(_NEEDS.get(k) is Right.SEND for k, _ in kinds):
            # As a whole, so that a bridge that has been given this token keeps its samples.
            raise RequestError(403, not_allowed(self.user, Right.SEND))
        if not any(issubclass(kind, AUDITED) or self._why_not(kind, s) for kind, s in kinds):
            return await self._backend.submit(messages) if messages else []
        has_shelves = self.user.sources and any(kind in (Shelving, Unshelving) for kind, _ in kinds)
        shelves = await self._shelved_sources() if has_shelves else {}
        allowed, refusals = {}, []
        for index, message in enumerate(messages):
            # A shelf's id could otherwise end or replace one on another's sources.
            source = shelves.get(getattr(message, "id", ""), message.source)
            if why := self._why_not(type(message), message.source, source):
                refusals.append(refusal := MessageError("forbidden", why))
                refusal.index = index
            else:
                allowed[index] = self._signed(message)
        later = await self._submit_on_record(list(allowed.values())) if allowed else []
        places = list(allowed)
        for refusal in later:
            refusal.index = None if refusal.index is None else places[refusal.index]
        return refusals + later

    def _why_not(self, kind: type, *sources: str) -> str | None:
        user, needs = self.user, _NEEDS.get(kind, Right.ADMINISTER)
        if not user.may(needs):
            return not_allowed(user, needs)
        is_theirs = user.covers if kind in (Shelving, Unshelving, Reload) else user.sees
        others = [
            source for source in (["*"] if kind is Reload else sources) if not is_theirs(source)
        ]
        return not_theirs(user, shown(others[0])) if others else None

    def _signed(self, message: Message) -> Message:
        """A named user's action bears the login and the present time, whatever it came with."""
        if self.user.is_named and isinstance(message, Acknowledgement):
            message = replace(message, by=self.user.name, at=None)
        elif self.user.is_named and isinstance(message, Shelving):
            message = replace(message, by=self.user.name)
        return stamped(message, time.time())

    async def _submit_on_record(self, messages: list[Message]) -> list[MessageError]:
        orders = {at: each for at, each in enumerate(messages) if isinstance(each, AUDITED)}
        actions = dict(zip(orders, await self._actions_of(list(orders.values())), strict=True))
        audit = self._backend.audit
        async with audit.recording(list(actions.values())):
            refusals = await self._backend.submit(messages)
        refused = {error.index: str(error) for error in refusals}
        await audit.record(
            [replace(a, problem=refused[at]) for at, a in actions.items() if at in refused]
        )
        self._request[ACTIONS] = [encode(order).decode() for order in orders.values()]
        return refusals

    async def _actions_of(self, orders: Sequence[AUDITED]) -> list[Action]:
        """An alert's or a shelf's id will mean little later, so what it is about is added."""
        about: dict[tuple[str, str], tuple[str, str]] = {}
        kinds = set(map(type, orders))
        with suppress(*REDIS_ERRORS):
            for source in {each.source for each in orders} if Acknowledgement in kinds else ():
                for alert in await self.view.open_alerts(source):
                    about[source, alert.alert] = alert.channel, alert.message
            for shelf in await self.shelves() if Unshelving in kinds else ():
                about[shelf.source, shelf.id] = shelf.channel, shelf.reason
        keys = ((each.source, getattr(each, "alert", getattr(each, "id", ""))) for each in orders)
        return [
            action_of(order, self.user, self.client, about.get(key, ("", "")))
            for order, key in zip(orders, keys, strict=True)
        ]

    async def _shelved_sources(self) -> dict[str, str]:
        """By each shelf's id."""
        return {shelf.id: shelf.source for shelf in await ShelfList(self._backend.redis).read()}


def bound(backend: Backend, route: ApiRoute) -> Route[Handler]:
    """The route, with the `Caller` of each request. Only the user's sources may be asked for."""

    async def handle(request: web.Request) -> web.StreamResponse:
        caller = Caller(backend, request)
        for source in filter(None, request.query.getall("source", ())):
            caller.check_source(source)
        return await route.handler(request, caller)

    return Route(route.method, route.path, route.needs, handle)
