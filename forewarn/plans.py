"""A plan for an engine, from files or data frames."""

from typing import Any

from forewarn.given import parts_in
from monitor.core import inputs
from streams.archive.options import ReadOptions
from streams.offline.plan.reading import read_plan


class Plan(inputs.Plan):
    """What a source is to do: paths, or polars or pandas data frames, as `forewarn plan` reads."""

    def __init__(self, given: Any, *more: Any) -> None:
        super().__init__(read_plan([*parts_in(given), *more], ReadOptions()))
