"""The JSON messages that carry telemetry, predicts and operators' actions."""

from streams.messages.decoding import MAX_BYTES, decode
from streams.messages.encoding import encode, messages_of
from streams.messages.model import (
    Acknowledgement,
    ContactPlan,
    Curve,
    ElementSet,
    FlightPlan,
    Frame,
    Labelling,
    Message,
    MessageError,
    ModelPiece,
    Reload,
    ReplayFinish,
    ReplayStart,
    Retirement,
    Shelving,
    Unshelving,
)

__all__ = [
    "MAX_BYTES",
    "Acknowledgement",
    "ContactPlan",
    "Curve",
    "ElementSet",
    "FlightPlan",
    "Frame",
    "Labelling",
    "Message",
    "MessageError",
    "ModelPiece",
    "Reload",
    "ReplayFinish",
    "ReplayStart",
    "Retirement",
    "Shelving",
    "Unshelving",
    "decode",
    "encode",
    "messages_of",
]
