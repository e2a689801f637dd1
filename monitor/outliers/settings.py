"""The `outliers` table of a channel."""

from monitor.settings import Count, Settings


class OutlierSettings(Settings, frozen=True, kw_only=True):
    """The `outliers` table of a channel."""

    window: Count | None = None
