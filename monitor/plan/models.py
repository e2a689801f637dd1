"""All of a mission's plan models, as one."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
from msgspec import structs

from monitor.core.errors import ForewarnError, FormatError
from monitor.core.text import listed
from monitor.core.timeline import Series, Spans, Timeline
from monitor.core.times import HOUR, format_duration, iso
from monitor.mission.names import pair_names
from monitor.plan.changes import changes_in, effects_of
from monitor.plan.model import PlanModel
from monitor.plan.prediction import ChannelPrediction, Prediction
from monitor.plan.review import review_plan

MOST_STEPS = 100_000  # of a plan in force: a year at five minutes
_TIME_CONSTANT = 3 * HOUR  # of a model that has trees alone


@lru_cache(maxsize=64)
def _opened(key: str, data: bytes) -> PlanModel:
    try:
        return PlanModel.from_bytes(data)
    except ForewarnError as error:
        raise FormatError(f"the model {key}: {error}") from None


class PlanModels:
    def __init__(self, stored: Mapping[str, bytes]) -> None:
        self.by_key = {key: _opened(key, data) for key, data in stored.items()}
        self.all = list(self.by_key.values())
        self.inputs = list(dict.fromkeys(n for m in self.all for n in m.spec.vocabulary.inputs))
        self.channels = [name for model in self.all for name in model.channels]

    def warm_up(self) -> None:
        """Reach each kernel once, so that no plan waits for the compiler."""
        for model in self.all:
            with suppress(ForewarnError):
                model.run(model.trained_on.tail)

    def reads_any(self, plan: Timeline) -> bool:
        return bool(pair_names(dict.fromkeys(plan.inputs, ()), self.inputs))

    def inputs_of(self, plan: Timeline) -> Timeline:
        """What they read of a plan, under their own spellings and with their holds applied."""
        spelt = pair_names(dict.fromkeys(plan.inputs, ()), self.inputs)
        if not spelt:
            raise ForewarnError(
                f"the plan holds {listed(plan.inputs) or 'nothing'}, "
                f"but the model reads {listed(self.inputs)}"
            )
        plan = plan.only(spelt)
        named = structs.replace(
            plan,
            series={spelt[name]: each for name, each in plan.series.items() if len(each.times)},
            events={spelt[name]: each for name, each in plan.events.items()},
            intervals={spelt[name]: each for name, each in plan.intervals.items()},
        )
        for model in self.all:
            _check_length(np.array([named.span()]), model)  # before a hold fills it with rows
        return named.holding({name for model in self.all for name in model.spec.settings.hold})

    def serving(self, plan: Timeline) -> tuple[Sequence[PlanModel], list[str]]:
        """Those that can predict from a plan, and why each other cannot. Raises if none can."""
        able, reasons = [], []
        for model in self.all:
            try:
                _check_length(model.coverage(plan), model)
                able.append(model)
            except ForewarnError as error:
                reasons.append(str(error))
        if not able:
            raise ForewarnError(reasons[0])
        return able, reasons

    def predict(self, plan: Timeline, now: float) -> Prediction:
        """The notes are of what is still to come `now`."""
        models, notes = self.serving(plan)
        found = {change for model in models for change in changes_in(plan, model)}
        changes = sorted(found, key=lambda change: (change.input, change.time, change.words))
        channels = {}
        for model in models:
            sampled, values = model.run(plan)
            spans, effects = model.coverage(plan), effects_of(changes, model, sampled)
            for column, name in enumerate(model.channels):
                node = model.nodes[column] if model.nodes else None
                channels[name] = ChannelPrediction(
                    Series(sampled.grid.middles, values[:, column].copy()),
                    spans,
                    node.time_constant(model.step) if node else _TIME_CONSTANT,
                    model.errors[column] if model.errors else np.nan,
                    effects[column],
                )
            notes += review_plan(model, plan, now)
        return Prediction(channels, changes, list(dict.fromkeys(notes)))


def _check_length(spans: Spans, model: PlanModel) -> None:
    if (spans[:, 1] - spans[:, 0]).sum() > MOST_STEPS * model.step:
        raise ForewarnError(
            f"the plan runs from {iso(spans.min())} to {iso(spans.max())}, which is over "
            f"{MOST_STEPS:,} steps of {format_duration(model.step)}; check those times, "
            "or send the later part when it is nearer"
        )
