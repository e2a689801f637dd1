"""The engine as a program or a notebook uses it."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any, Self

from forewarn.given import mission_in
from monitor import engine
from monitor.core.errors import ForewarnError
from monitor.core.outputs import Output, joined
from monitor.mission import Mission
from streams.archive.options import ReadOptions
from streams.archive.reader import open_any
from streams.archive.replay_inputs import replay_inputs
from streams.runtime.forecasters import Forecasters
from streams.storage.models import load_models


class Engine(engine.Engine):
    """Forecasts and watches the channels of one source.

    The same inputs in the same order give the same results, however they are cut into batches
    and wherever a snapshot and restore falls. An engine is for one thread at a time.

    `mission` may be a file's path, and `models` a folder's. `method` runs one expert alone instead
    of the blend, and `executor` runs training beside the stream.
    """

    def __init__(
        self,
        mission: Mission | Path | str,
        source: str = "default",
        *,
        models: Mapping[str, bytes] | Path | str | None = None,
        executor: Executor | None = None,
        method: str = "blend",
        trace_steps: Sequence[int] = (),
        max_channels: int = 100_000,
        **internal: Any,
    ) -> None:
        mission = mission_in(mission)
        self._forecasters = Forecasters(mission)
        super().__init__(
            mission,
            source,
            models=load_models(models),
            executor=executor,
            method=method,
            trace_steps=trace_steps,
            max_channels=max_channels,
            forecasters=self._forecasters,
            **internal,
        )

    def feed(self, given: Any, predict: Any = None) -> Output:
        """Take an input, such as a `Batch`; or telemetry as a data frame or a file's path.

        Such telemetry is fed in order of time, and may come with a `predict` of the same form.
        """
        if not (isinstance(given, str | PathLike) or _is_frame(given)):
            if predict is not None:
                raise ForewarnError("`predict` goes with a data frame or a file; feed a Predict")
            return super().feed(given)
        if 0 in getattr(given, "shape", ()):
            return Output()
        archive = open_any(given, ReadOptions())
        predicts = None if predict is None else open_any(predict, ReadOptions().loosened())
        outputs = map(super().feed, replay_inputs(archive, predicts, self.mission, is_whole=False))
        return _together(list(outputs))

    def reload(self, mission: Mission | Path | str) -> None:
        self._forecasters.admit(mission := mission_in(mission))
        super().reload(mission)

    @classmethod
    def restore(
        cls,
        mission: Mission | Path | str,
        parts: Mapping[str, bytes],
        source: str = "default",
        **options: Any,
    ) -> Self:
        """An engine that goes on from a snapshot, keeping what still applies under `mission`."""
        return super().restore(mission_in(mission), parts, source, **options)


def _is_frame(given: Any) -> bool:
    return hasattr(given, "collect_schema") or hasattr(given, "reset_index")


def _together(outputs: list[Output]) -> Output:
    samples = [each.samples for each in outputs if each.samples]
    traces = [each.trace for each in outputs if each.trace]
    whole = Output(
        samples=joined(samples) if samples else None, trace=joined(traces) if traces else None
    )
    for name in ("alerts", "records", "failures", "predicts"):
        setattr(whole, name, [item for each in outputs for item in getattr(each, name)])
    return whole
