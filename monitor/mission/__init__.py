"""The mission file as typed, validated values."""

from monitor.mission.limits import Condition, Limits, LimitSet
from monitor.mission.model import Channel, Group, Mission
from monitor.mission.parse import parse_mission

__all__ = ["Channel", "Condition", "Group", "LimitSet", "Limits", "Mission", "parse_mission"]
