"""What every request passes through before it reaches a route."""

import ipaddress
from collections.abc import Mapping
from typing import Final, Generic, NamedTuple, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from monitor.core.errors import ForewarnError
from streams.messages import MessageError
from streams.sinks.redis.client import REDIS_ERRORS
from streams.storage.users import Right, User
from streams.web.access import TOKEN_VARIABLE, Access
from streams.web.exchange import MAX_BODY_BYTES, RequestError, reply

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")

OPEN: Final = None  # to anyone, with no token

USER = web.RequestKey("user", User)

Handles = TypeVar("Handles")

_DEEDS = {
    Right.SEND: "send telemetry, predicts, plans, contacts or element sets",
    Right.READ: "read, or ask what-if",
    Right.OPERATE: "acknowledge, shelve or label",
    Right.ADMINISTER: "reload, retire or replay",
}
_HEADERS = {
    # Plotly sets inline styles. No script may be inline, and nothing may come from elsewhere.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Route(NamedTuple, Generic[Handles]):
    method: str
    path: str
    needs: Right | None  # any one of them
    handler: Handles


def guards(access: Access, needs: Mapping[web.AbstractRoute, Right | None]) -> list[Middleware]:
    local = [_require_local_name] * access.is_open
    return [_explain_refusals, *local, _admit(access, needs), _refuse_cross_site]


def not_allowed(user: User, needs: Right) -> str:
    deeds = ", nor ".join(_DEEDS[right] for right in needs)
    return f"{user.name} has the role {user.role}, which may not {deeds}"


def not_theirs(user: User, what: str) -> str:
    return f"{user.name} is held to {', '.join(user.sources or ())}, and this is about {what}"


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


@web.middleware
async def _explain_refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    headers = {}
    try:
        return await handler(request)
    except RequestError as error:
        status, message = error.status, str(error)
    except MessageError as error:
        status, message = 403 if error.cause == "forbidden" else 400, str(error)
    except ForewarnError as error:
        status, message = 503, str(error)
    except web.HTTPRequestEntityTooLarge:
        status, message = 413, f"the body is over {MAX_BODY_BYTES:,} bytes; send it in pieces"
    except web.HTTPError as error:
        if error.content_type == "application/json":
            raise
        status = error.status
        message = f"{error.reason.lower()}: {request.method} {request.rel_url}"
        headers = {"Allow": allowed} if (allowed := error.headers.get("Allow")) else {}
    except (web.RequestPayloadError, UnicodeError):
        status, message = 400, "the request is damaged, or is not UTF-8"
    except REDIS_ERRORS:
        status, message = 503, "Redis is unreachable; forecasts and notifications go on without it"
    return reply({"error": message}, status, headers)


def _admit(access: Access, needs: Mapping[web.AbstractRoute, Right | None]) -> Middleware:
    # A browser answers Basic with a form of its own, which has no sign-out.
    scheme, token = "Bearer", "your token, or sign in on the page"
    if not access.has_users:
        scheme, token = 'Basic realm="Forewarn: any name, the token as password"', TOKEN_VARIABLE

    @web.middleware
    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        needed = needs.get(request.match_info.route, ~Right(0))  # or it is a 404 or a 405
        if needed is not OPEN:
            if (user := access.user_of(request)) is None:
                error = f"send the header `Authorization: Bearer` with {token}"
                return reply({"error": error}, 401, {"WWW-Authenticate": scheme})
            request[USER] = user
            if not user.may(needed):
                raise RequestError(403, not_allowed(user, needed))
        return await handler(request)

    return admit


@web.middleware
async def _require_local_name(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site could point its own name at 127.0.0.1, and so pass for this one."""
    if not _is_local_name(request.host):
        raise RequestError(
            403, f"open this as localhost; other names need --users or {TOKEN_VARIABLE}"
        )
    return await handler(request)


def _is_local_name(host: str) -> bool:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name.lower().rpartition(".")[2] == "localhost"
    return True


@web.middleware
async def _refuse_cross_site(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.method not in SAFE_METHODS and _is_cross_site(request):
        raise RequestError(403, "a page from another site may not change anything here")
    return await handler(request)


def _is_cross_site(request: web.Request) -> bool:
    """Browsers send one of these headers with every POST. Other clients send neither."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2].lower() != request.host.lower()
