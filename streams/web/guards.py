"""What every request passes through before it reaches a route."""

import hmac
import ipaddress
from base64 import b64decode

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from monitor.core.errors import ForewarnError
from streams.messages import MessageError
from streams.sinks.redis.client import REDIS_ERRORS
from streams.web.exchange import MAX_BODY_BYTES, RequestError, reply

SAFE_METHODS = ("GET", "HEAD", "OPTIONS")

_OPEN_PATHS = ("/healthz", "/readyz", "/ping", "/health")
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


def guards(token: str | None) -> list[Middleware]:
    access = _require_token(token) if token else _require_local_name
    return [_explain_refusals, access, _refuse_cross_site]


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
        status, message = 400, str(error)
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
    if status == 401:
        headers = {"WWW-Authenticate": 'Basic realm="Forewarn: any name, the token as password"'}
    return reply({"error": message}, status, headers)


def _require_token(token: str) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path in _OPEN_PATHS or hmac.compare_digest(_offered(request), token.encode()):
            return await handler(request)
        raise RequestError(401, "send the header `Authorization: Bearer` with FOREWARN_TOKEN")

    return check


def _offered(request: web.Request) -> bytes:
    """The bearer token (`Token` to InfluxDB's clients), or the password given to a browser."""
    scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
    offered = credentials.strip().encode(errors="surrogateescape")
    if scheme.lower() != "basic":
        return offered if scheme.lower() in ("bearer", "token") else b""
    try:
        return b64decode(offered).partition(b":")[2]
    except ValueError:
        return b""


@web.middleware
async def _require_local_name(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site could point its own name at 127.0.0.1, and so pass for this one."""
    if not _is_local_name(request.host):
        raise RequestError(403, "open this as localhost, or set FOREWARN_TOKEN to use other names")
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
