"""The `patterns` table of a channel."""

from monitor.settings import Settings


class PatternSettings(Settings, frozen=True, kw_only=True):
    """The `patterns` table of a channel."""
