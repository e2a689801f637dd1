"""The `context_model` table of a group."""

from monitor.settings import Settings


class ContextSettings(Settings, frozen=True, kw_only=True):
    """The `context_model` table of a group."""
