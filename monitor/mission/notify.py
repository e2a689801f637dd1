"""The `notify` table: where alerts are sent."""

from monitor.settings import Settings


class NotifySettings(Settings, frozen=True, kw_only=True):
    """The `notify` table: where alerts are sent."""
