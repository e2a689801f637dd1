"""The `notify` table: where alerts are sent. Secrets stay in the variables that it names."""

import re
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta

from monitor.core.alert import MANY, Alert, Kind, Level, State
from monitor.core.times import Duration
from monitor.mission.names import matches
from monitor.mission.settings import Settings

_SOME = Meta(min_length=1)


class Route(Settings, frozen=True, kw_only=True):
    """An endpoint and the events it wants. A filter that is left out lets everything through."""

    url: str | None = None
    url_env: str | None = None
    token_env: str | None = None
    kinds: Annotated[tuple[Kind, ...], _SOME] | None = None
    levels: Annotated[tuple[Level, ...], _SOME] | None = None
    channels: Annotated[tuple[str, ...], _SOME] | None = None
    sources: Annotated[tuple[str, ...], _SOME] | None = None
    groups: Annotated[tuple[str, ...], _SOME] | None = None
    playback: bool = True
    timeout: Duration = Duration(15)
    max_backoff: Duration = Duration(30)

    def __post_init__(self) -> None:
        if (self.url is None) == (self.url_env is None):
            raise ValueError("give either url, or url_env to name a variable that holds the URL")
        for key in self.__struct_fields__:
            value = getattr(self, key)
            if isinstance(value, Duration) and not value:
                raise ValueError(f"{key} must be longer than zero")
            # The value is not quoted back: it may be the secret itself, pasted by mistake.
            if key.endswith("_env") and value is not None and not _is_variable_name(value):
                raise ValueError(f'{key} takes the name of a variable, such as "PAGER_SECRET"')

    def accepts(self, alert: Alert) -> bool:
        return (
            alert.pages
            and (self.kinds is None or alert.kind in self.kinds)
            and (self.levels is None or alert.level in self.levels)
            and self._watches(alert.channels("channels", "returned"), alert.groups())
            and matches(alert.source, self.sources)
            and (self.playback or not alert.playback)
        )

    def _watches(self, names: Iterable[str], groups: Iterable[str]) -> bool:
        is_in_group = self.groups is None or any(matches(each, self.groups) for each in groups)
        return is_in_group and any(matches(name, self.channels) for name in names)


class WebhookRoute(Route, frozen=True, kw_only=True):
    """A receiver of one request for each event."""

    secret_env: str | None = None
    format: Literal["standard", "slack"] = "standard"
    states: Annotated[tuple[State, ...], _SOME] | None = None

    def accepts(self, alert: Alert) -> bool:
        return super().accepts(alert) and (self.states is None or self._state(alert) in self.states)

    def _state(self, alert: Alert) -> State:
        """The update by which its first channel joins a silence is, to this endpoint, the raise."""
        if alert.channel != MANY or alert.state != "updated" or "updated" in (self.states or ()):
            return alert.state
        earlier = set(alert.channels("channels", "returned")) - set(alert.channels("joined")[1:])
        groups = set(alert.groups()).difference(alert.evidence.get("joined_groups", ()))
        return alert.state if self._watches(earlier, groups) else "raised"


class AlertmanagerRoute(Route, frozen=True, kw_only=True):
    """One Alertmanager, which is told again and again what is open."""

    resend: Duration = Duration(30)
    fire_at_least: Duration = Duration(45)  # a violation; longer than its `group_wait`


class NotifySettings(Settings, frozen=True, kw_only=True):
    """Endpoints by name. How far each has been served is stored under that name."""

    page_url: str | None = None  # the live page as its users reach it, for links
    webhooks: dict[str, WebhookRoute] = {}
    alertmanagers: dict[str, AlertmanagerRoute] = {}

    def __post_init__(self) -> None:
        for name in (*self.webhooks, *self.alertmanagers):
            if not re.fullmatch(r"[\w-]{1,64}", name, re.ASCII):
                raise ValueError(f"name the endpoint {name!r} with up to 64 of a-z, 0-9, _ and -")
            if name in self.webhooks and name in self.alertmanagers:
                raise ValueError(f"two endpoints are named {name!r}; rename one")
        if self.page_url is not None and not re.fullmatch(r"https?://[^\s<>|?#]+", self.page_url):
            raise ValueError("page_url must be an http:// or https:// address without a query")


def _is_variable_name(text: str) -> bool:
    return text.isascii() and text.isidentifier() and not text.startswith("whsec_")
