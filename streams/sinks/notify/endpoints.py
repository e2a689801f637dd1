"""Joins the `notify` table, the flags and the environment into endpoints that are ready to call."""

import base64
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from yarl import URL

from monitor.core.errors import ForewarnError
from monitor.mission.notify import AlertmanagerRoute, NotifySettings, WebhookRoute

FLAG_SECRET = "FOREWARN_WEBHOOK_SECRET"
ALERTMANAGER_PATH = "/api/v2/alerts"


@dataclass(frozen=True, slots=True)
class Endpoint:
    """Only the name is fit for a log, a metric or a page: a URL can be a secret too."""

    name: str
    route: WebhookRoute | AlertmanagerRoute = field(repr=False)
    url: URL = field(repr=False)
    token: str | None = field(repr=False)
    keys: tuple[bytes, ...] = field(repr=False)  # several while one replaces another
    page_url: str | None


def find_endpoints(
    settings: NotifySettings,
    webhooks: Sequence[str] | None = None,
    alertmanagers: Sequence[str] | None = None,
) -> list[Endpoint]:
    """The endpoints of the table and of the flags, or a `ForewarnError` that quotes no secret."""
    endpoints: dict[str, Endpoint] = {}
    for place, name, route in _routes(settings, webhooks or (), alertmanagers or ()):
        if name in endpoints:
            raise ForewarnError(f"{place}: the mission file's endpoint {name!r} needs another name")
        try:
            endpoints[name] = _endpoint(name, route, settings.page_url)
        except ValueError as error:
            raise ForewarnError(f"{place}: {error}") from None
    return list(endpoints.values())


def _routes(
    settings: NotifySettings, webhooks: Sequence[str], alertmanagers: Sequence[str]
) -> Iterator[tuple[str, str, WebhookRoute | AlertmanagerRoute]]:
    for name, webhook in settings.webhooks.items():
        yield f"notify.webhooks.{name}", name, webhook
    for name, alertmanager in settings.alertmanagers.items():
        yield f"notify.alertmanagers.{name}", name, alertmanager
    secret_env = FLAG_SECRET if os.environ.get(FLAG_SECRET) else None
    for name, url in _numbered("webhook", webhooks):
        yield "--webhook", name, WebhookRoute(url=url, secret_env=secret_env)
    for name, url in _numbered("alertmanager", alertmanagers):
        yield "--alertmanager", name, AlertmanagerRoute(url=url)


def _numbered(name: str, urls: Sequence[str]) -> Iterator[tuple[str, str]]:
    for number, url in enumerate(urls, 1):
        yield name if number == 1 else f"{name}-{number}", url


def _endpoint(name: str, route: WebhookRoute | AlertmanagerRoute, page_url: str | None) -> Endpoint:
    url = _parse_url(_variable(route.url_env) if route.url_env else route.url or "")
    token = _variable(route.token_env) if route.token_env else None
    if token and not re.fullmatch(r"[!-~]+", token):
        raise ValueError(f"{route.token_env} must hold one word of ASCII characters")
    if token and (url.user or url.password):
        raise ValueError("give either token_env or a user and password in the URL, not both")
    keys: tuple[bytes, ...] = ()
    if isinstance(route, AlertmanagerRoute):
        prefix = url.path.rstrip("/").removesuffix(ALERTMANAGER_PATH)
        url = url.with_path(prefix + ALERTMANAGER_PATH).with_query(url.query)
    elif route.secret_env:
        keys = _signing_keys(route.secret_env)
    return Endpoint(name, route, url, token, keys, page_url)


def _variable(name: str) -> str:
    if value := os.environ.get(name, "").strip():
        return value
    raise ValueError(f"the environment variable {name} is not set")


def _parse_url(text: str) -> URL:
    try:
        url = URL(text)
        if url.scheme in ("http", "https") and url.host and url.port and len(text.split()) == 1:
            return url
    except ValueError:
        pass
    raise ValueError("the URL must be of the form http://HOST[:PORT][/PATH], or https")


def _signing_keys(variable: str) -> tuple[bytes, ...]:
    secrets = [word.removeprefix("whsec_") for word in _variable(variable).split()]
    try:
        keys = tuple(base64.b64decode(s + "=" * (-len(s) % 4), validate=True) for s in secrets)
        if all(keys):
            return keys
    except ValueError:
        pass
    raise ValueError(
        f"{variable} must be whsec_ followed by base64; "
        'make one with: echo "whsec_$(openssl rand -base64 32)"'
    )
