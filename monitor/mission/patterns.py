"""The `patterns` table of a channel."""

from typing import Annotated

from msgspec import Meta

from monitor.mission.settings import Count, Settings


class PatternSettings(Settings, frozen=True, kw_only=True):
    """How cycles are charted, remembered and judged."""

    harmonics: Annotated[int, Meta(ge=1, le=200)] = 30  # fewer where a cycle has few steps
    block_height: Annotated[float, Meta(ge=0.05, le=1)] = 0.25  # as a share of the curve's range
    memory: Annotated[int, Meta(ge=32, le=4096)] = 128  # cycles
    warm_up: Annotated[int, Meta(ge=12, le=500)] = 20  # cycles before the first verdict
    false_alarms: Annotated[float, Meta(gt=0, le=0.05)] = 0.002  # alerts for each cycle
    usual_after: Count = 8  # odd cycles, alike or in a row, that make a new normal
    alerts: bool = True
    templates: bool = True
