"""The routes by which the page signs in and out, and learns what its user may do."""

from aiohttp import web
from aiohttp.typedefs import Handler

from streams.storage.users import RIGHTS, Right
from streams.web.access import Access, sign_in, sign_out
from streams.web.exchange import reply
from streams.web.guards import OPEN, USER, Route

SESSION = "/api/v1/session"


def session_routes(access: Access) -> list[Route[Handler]]:
    async def describe(request: web.Request) -> web.Response:
        user = request[USER]
        return reply(
            {
                "user": user.name if user.is_named else None,
                "role": user.role,
                "sources": user.sources,
                "rights": [str(right.name).lower() for right in RIGHTS[user.role]],
                "has_users": access.has_users,
            }
        )

    async def begin(request: web.Request) -> web.Response:
        sign_in(request, response := await describe(request))
        return response

    async def end(request: web.Request) -> web.Response:
        sign_out(request, response := web.Response(status=204))
        return response

    return [
        Route("GET", SESSION, Right.READ, describe),
        Route("POST", SESSION, Right.READ, begin),
        Route("DELETE", SESSION, OPEN if access.has_users else Right.READ, end),
    ]
