"""The route that reads the audit trail."""

import asyncio
from typing import get_args

from aiohttp import web

from monitor.mission.names import matches
from streams.audit import Action, AuditTrail, Kind, Query
from streams.storage.users import Right
from streams.web.caller import ApiRoute, Caller
from streams.web.exchange import choice_of, range_of, reply, text_of
from streams.web.guards import Route
from streams.web.paging import Pages, caught_up


def audit_routes(trail: AuditTrail) -> list[ApiRoute]:
    async def actions(request: web.Request, caller: Caller) -> web.StreamResponse:
        pages, source = Pages(request), text_of(request, "source")
        kind = text_of(request, "action") and choice_of(request, "action", *get_args(Kind))
        headers = await caught_up(trail.follower)
        sources = None
        if source or caller.user.sources:
            # A shelf or a reload is recorded under a pattern, and bears on all that it matches.
            found = await asyncio.to_thread(trail.store.sources)
            sources = (
                [p for p in found if matches(source, [p])]
                if source
                else await caller.bearing(found)
            )
        query = Query(sources, text_of(request, "user"), kind, *range_of(request))

        async def find(limit: int, after: str | None) -> list[Action]:
            return await asyncio.to_thread(trail.store.find, query, limit, after)

        if pages.is_csv:
            return await pages.export(find, "audit.csv", Action.__struct_fields__, headers)
        found, following = await pages.page(find)
        return reply(found, headers=headers | following)

    return [Route("GET", "/api/v1/audit", Right.READ, actions)]
