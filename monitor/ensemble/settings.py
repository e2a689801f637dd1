"""The `ensemble` table of a group."""

from monitor.settings import Settings


class EnsembleSettings(Settings, frozen=True, kw_only=True):
    """The `ensemble` table of a group."""

    grow: bool = True
