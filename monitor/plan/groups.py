"""Which plan models a mission has, and where each is kept."""

from collections.abc import Mapping

from monitor.mission import Mission
from monitor.mission.plan import ContextSettings


def plan_groups(mission: Mission) -> list[str | None]:
    """The groups that ask for a plan model. If none does, None: a model of all channels."""
    asking: list[str | None] = [
        name
        for name, group in mission.groups.items()
        if group.context or group.context_model != ContextSettings()
    ]
    return asking or [None]


def model_key(group: str | None) -> str:
    return "context" if group is None else f"context/{group}"


def is_plan_model(key: str) -> bool:
    return key.partition("/")[0] == model_key(None)


def models_for(mission: Mission, models: Mapping[str, bytes]) -> dict[str, bytes]:
    """Those of the stored models that are the mission's plan models."""
    return {key: models[key] for key in map(model_key, plan_groups(mission)) if key in models}


def settings_of(mission: Mission, group: str | None) -> ContextSettings:
    return ContextSettings() if group is None else mission.groups[group].context_model
