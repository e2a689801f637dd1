"""What a backtest is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import msgspec

from monitor.analysers.custom.jobs import AskForecaster, runs_none
from monitor.core.errors import ForewarnError
from monitor.engine import Engine
from monitor.engine.core import check_method
from monitor.mission import Mission
from monitor.mission.model import LONGEST_HORIZON
from streams.archive.archive import Archive
from streams.archive.infer import infer_mission
from streams.offline.backtest.baselines import BASELINES
from streams.offline.backtest.chunks import LINE_SAMPLES
from streams.offline.backtest.contacts import Window, check_contacts
from streams.offline.backtest.summary import Order

USUAL_STEPS = (1, 3, 12, 36)


@dataclass(frozen=True)
class Options:
    steps: Sequence[int] | None = None  # None: those of 1, 3, 12 and 36 within the horizon
    method: str = "blend"
    models: Mapping[str, bytes] = field(default_factory=dict)
    source: str = "backtest"
    warm_up: int = 500
    contacts: list[Window] | None = None
    dumps: bool = True
    baselines: Sequence[str] = ()  # beside the four that are always scored
    forecasters: AskForecaster = runs_none
    sister: Engine | None = None  # whose models it starts from
    inputs: Sequence[str] = ()  # the files, for the report to name

    def order_of(self, archive: Archive) -> Order:
        if self.contacts:
            return "contacts" if self.dumps else "contacts_without_dumps"
        return "reception" if archive.has_arrivals else "time"

    def check(self, mission: Mission, archive: Archive) -> None:
        if self.contacts:
            check_contacts(self.contacts, archive)
        elif not self.dumps:
            raise ForewarnError("--no-dumps needs --contacts, which says when samples are heard")
        check_method(self.method)
        steps_for(mission, self.steps)
        if self.warm_up <= LINE_SAMPLES:
            raise ForewarnError(f"--warm-up must be more than {LINE_SAMPLES} steps")
        if unknown := [name for name in self.baselines if name not in BASELINES]:
            raise ForewarnError(
                f"there is no baseline {unknown[0]!r}; use {' or '.join(BASELINES)}"
            )
        if self.method == "custom" and not any(table.forecaster for table in mission.tables):
            raise ForewarnError("the method custom needs `forecaster = { ... }` on a channel")
        if self.method == "ensemble" and not any(g.ensemble for g in mission.groups.values()):
            raise ForewarnError(
                "the method ensemble needs `ensemble = { ... }` on a mission's group"
            )


def mission_for(archive: Archive, steps: Sequence[int] | None) -> Mission:
    """An inferred mission whose horizon reaches the steps asked for."""
    if steps and max(steps) > LONGEST_HORIZON:
        raise ForewarnError(f"steps must be from 1 to {LONGEST_HORIZON:,}, the longest horizon")
    inferred = infer_mission(archive)
    channels = {
        name: msgspec.structs.replace(channel, horizon=max(channel.horizon, *(steps or [1])))
        for name, channel in inferred.channels.items()
    }
    return Mission(inferred.defaults, channels)


def steps_for(mission: Mission, wanted: Sequence[int] | None) -> list[int]:
    horizon = mission.largest("horizon")
    if wanted is None:
        return [step for step in USUAL_STEPS if step <= horizon]
    if not wanted or min(wanted) < 1 or max(wanted) > horizon:
        raise ForewarnError(
            f"steps must be from 1 to the mission's longest horizon, {horizon}; "
            "change them, or raise `horizon` in the mission file"
        )
    return sorted(set(wanted))
