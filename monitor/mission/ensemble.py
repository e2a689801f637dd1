"""The `ensemble` table of a group."""

from typing import Annotated, Literal

from msgspec import Meta

from monitor.mission.settings import Count, Settings

LARGEST_HIDDEN = 512

Combine = Literal["mean", "weighted", "dynamic"]
_Members = Annotated[int, Meta(ge=1, le=100)]
_Steps = Annotated[int, Meta(ge=50, le=100_000)]


class EnsembleSettings(Settings, frozen=True, kw_only=True):
    """The `ensemble` table of a group. Lengths of time are in steps."""

    grow: bool = True
    window: Annotated[int, Meta(ge=2, le=500)] = 20
    hidden: Annotated[int, Meta(ge=1, le=LARGEST_HIDDEN)] = 32
    members: _Members = 5  # trained at the start
    max_members: _Members | None = None  # None: twice `members`
    combine: Combine = "dynamic"
    reweigh_every: Count = 10
    min_steps: _Steps = 400  # before the first training, and after the onset of a drift
    history: _Steps = 2000  # the most that a member learns from
    adopt_after: Count | None = None  # from a training's start to its use; None: a minute's worth
    drift_threshold: Annotated[float, Meta(gt=0, le=1e6)] = 10.0
    residual: bool = True  # learn a channel's distance from its predict, where it has one
    seed: Annotated[int, Meta(ge=0)] = 0

    def __post_init__(self) -> None:
        if self.max_members is not None and self.max_members < self.members:
            raise ValueError(
                f"max_members ({self.max_members}) is below members ({self.members}); "
                "raise the one or lower the other"
            )
