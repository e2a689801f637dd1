"""The alert event, as it appears on Kafka, in files, in the API and inside webhooks."""

from typing import Any, Literal

import msgspec

Kind = Literal[
    "predicted_crossing",
    "limit",
    "stale",
    "predict_diverged",
    "drift",
    "outlier",
    "pattern",
    "stuck",
    "trend",
    "name_clash",
    "forecaster_failed",
    "unlike_fleet",
]
State = Literal["raised", "updated", "confirmed", "acknowledged", "cleared"]
Level = Literal["info", "warning", "critical"]
Side = Literal["low", "high"]

LEVELS: tuple[Level, ...] = ("critical", "warning", "info")  # worst first
NOTICE_KINDS = ("predicted_crossing", "trend")
MANY = "*"  # the `channel` of an alert about channels that fell silent together
SPELT_LIKE = "spelt_like"  # in the evidence of an alert on a rival spelling: the mission's name


class Alert(msgspec.Struct, frozen=True, kw_only=True):
    """One event in the life of an alert. Times are sample times in ISO 8601 UTC."""

    id: str  # this event
    alert: str  # the alert whose life it is part of
    kind: Kind
    state: State
    source: str
    channel: str
    time: str
    raised: str  # the time of the alert's first event
    level: Level = "warning"
    side: Side | None = None
    limit: float | None = None
    crossing_time: str | None = None
    crossing_earliest: str | None = None
    crossing_latest: str | None = None
    next_contact: str | None = None  # its start, where there is a contact plan
    before_next_contact: bool | None = None  # whether the crossing comes before that
    probability: float | None = None
    value: float | None = None  # the channel's present value
    peak: float | None = None  # the forecast's extreme, or the worst value seen past a limit
    expert: str | None = None  # the expert with most weight at the crossing
    unit: str = ""
    playback: bool = False  # found in recorded data, not the present
    acknowledged: bool = False
    acknowledged_by: str = ""
    shelved: bool = False  # an operator has silenced the channel: recorded, and pages nobody
    paged_before: bool = False  # it is shelved, but had gone out before that
    returns: int = 0  # how often the channel has come back past the limit since it was raised
    description: str = ""  # the channel's, from the mission file
    procedure: str = ""  # likewise: a link to what to do, or its name
    message: str = ""
    evidence: dict[str, Any] = {}
    acknowledged_at: str | None = None  # a wall time
    group: str | None = None  # its channel's, when it was raised

    @property
    def pages(self) -> bool:
        """A shelf holds back everything but the clear that a pager is waiting for."""
        return not self.shelved or (self.paged_before and self.state == "cleared")

    def groups(self) -> list[str]:
        """That of its channel, or those of the many that it stands for."""
        if self.channel == MANY:
            return list(self.evidence.get("groups", ()))
        return [] if self.group is None else [self.group]

    def channels(self, *lists: str) -> list[str]:
        """Its channel and any that it stands for. Many are under these keys of its evidence."""
        if self.channel != MANY:
            meant = self.evidence.get(SPELT_LIKE)
            return [self.channel, meant] if isinstance(meant, str) else [self.channel]
        listed = (self.evidence.get(key) for key in lists or ("channels",))
        names = [name for each in listed if isinstance(each, list) for name in each]
        return [MANY, *(name for name in names if isinstance(name, str))]
