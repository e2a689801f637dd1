"""Valid messages. Their tags and the order of their fields are stored on Kafka: only append."""

from typing import Literal

import msgspec

from monitor.core.errors import ForewarnError

Value = float | str  # NaN is a missing value; text is a state, or a wide whole number's digits

# What a message from a file is part of, so that it cannot be taken for a live source's own.
ArchiveUse = Literal["", "history", "replay"]

Cause = Literal[
    "too_large",
    "too_deep",
    "not_json",
    "bad_shape",
    "bad_name",
    "bad_time",
    "bad_value",
    "bad_predict",
    "bad_plan",
    "bad_contacts",
    "bad_elements",
    "bad_shelf",
    "bad_mission",
    "too_many_sources",
    "too_many_channels",
    "too_many_points",
    "set_aside",
    "not_a_replay",
    "forbidden",
]


class MessageError(ForewarnError):
    """A message was refused. `cause` is a fixed word, fit for a metric's label."""

    def __init__(self, cause: Cause, reason: str) -> None:
        super().__init__(reason)
        self.cause = cause
        self.index: int | None = None  # of the message among those submitted with it


class _Message(msgspec.Struct, frozen=True, array_like=True, gc=False):
    source: str


class Frame(_Message, frozen=True, tag=0):
    """One or more samples taken at one time."""

    time: float
    values: dict[str, Value]
    playback: bool = False
    archive: ArchiveUse = ""


class Curve(_Message, frozen=True, tag=1):
    """A predict, at rising times."""

    channel: str
    times: list[float]
    values: list[float]
    archive: ArchiveUse = ""


class Acknowledgement(_Message, frozen=True, tag=2):
    """An operator has seen an alert."""

    alert: str
    by: str = ""
    at: float | None = None  # the wall time


class Labelling(_Message, frozen=True, tag=3):
    """An operator names what a channel did at a time."""

    channel: str
    time: float
    label: str


class ReplayStart(_Message, frozen=True, tag=4):
    """What follows from this source is an archive. It pages nobody unless `notify` is set."""

    notify: bool = False
    archive: ArchiveUse = ""


class ReplayFinish(_Message, frozen=True, tag=5):
    """The archive has ended."""

    archive: ArchiveUse = ""


class Retirement(_Message, frozen=True, tag=6):
    """The source is gone for good: clear its alerts and forget it."""


class ContactPlan(_Message, frozen=True, tag=7):
    """When the source is to be heard, as start and end."""

    windows: list[tuple[float, float]]


class Shelving(_Message, frozen=True, tag=8):
    """Alerts page nobody until a wall time. In `source` and `channel`, `*` and `?` are wild."""

    id: str
    channel: str
    until: float
    by: str
    reason: str


class Unshelving(_Message, frozen=True, tag=9):
    """A shelf ends early. It has the shelf's `source`, so that it cannot overtake it."""

    id: str


class Reload(_Message, frozen=True, tag=10):
    """From here on every source is watched under this mission."""

    rules: str  # as in `Mission.rules`
    id: str = ""  # by which its sender asks what came of it
    is_joining: bool = False  # from a worker that starts beside others; this has no JSON


class ModelPiece(_Message, frozen=True, tag=12):
    """A `Trained` input. Only Forewarn writes it, straight to the input log: it has no JSON."""

    analyser: str
    job: bytes
    digest: bytes
    piece: int
    pieces: int
    data: bytes


class ElementSet(_Message, frozen=True, tag=13):
    """A two-line element set. An OMM becomes one as it is read."""

    line1: str
    line2: str
    archive: ArchiveUse = ""


class FlightPlan(_Message, frozen=True, tag=14):
    """What the source is to do, as gzipped JSON that `messages.plans` has written."""

    data: bytes


Message = (
    ContactPlan
    | FlightPlan
    | ElementSet
    | Frame
    | Curve
    | Acknowledgement
    | Labelling
    | ReplayStart
    | ReplayFinish
    | Retirement
    | Shelving
    | Unshelving
    | Reload
    | ModelPiece
)
ACTION = Acknowledgement | Labelling | Retirement | Shelving | Unshelving  # an operator's


def stamped(action: Message, wall: float) -> Message:
    """An acknowledgement that does not say when it was made is dated as it comes."""
    is_undated = isinstance(action, Acknowledgement) and action.at is None
    return msgspec.structs.replace(action, at=wall) if is_undated else action


def archive_of(message: Message) -> ArchiveUse:
    return getattr(message, "archive", "")
