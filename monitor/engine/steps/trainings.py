"""The trainings of an engine that does not wait for them: their models come as inputs."""

import math
from collections.abc import Iterator, Mapping

from monitor.analysers.training import LoggedTraining
from monitor.core.inputs import Trained
from monitor.engine.steps.analysers import Analysers

_PART = "training/"  # in a snapshot, before the analyser's key


class Trainings:
    def __init__(self, analysers: Analysers) -> None:
        self._analysers = analysers.by_key

    def awaited(self) -> Iterator[tuple[str, LoggedTraining]]:
        """Those whose model has yet to come, with their analysers' keys."""
        return ((key, training) for key, training in self._logged() if not training.is_ready)

    def leeway(self) -> float:
        """Seconds of samples in which no training that has yet to start can fall due."""
        return min((analyser.leeway() for analyser in self._analysers.values()), default=math.inf)

    def take(self, trained: Trained) -> None:
        analyser = self._analysers.get(trained.analyser)
        if analyser and isinstance(analyser.training, LoggedTraining):
            analyser.training.take(trained)

    def snapshot_parts(self) -> Iterator[tuple[str, bytes]]:
        for key, training in sorted(self._logged()):
            if data := training.snapshot():
                yield _PART + key, data

    def restore(self, parts: Mapping[str, bytes]) -> None:
        """After the analysers, which start their trainings again."""
        for key, training in self._logged():
            if data := parts.get(_PART + key):
                training.restore(data)

    def _logged(self) -> Iterator[tuple[str, LoggedTraining]]:
        for key, analyser in self._analysers.items():
            if isinstance(analyser.training, LoggedTraining):
                yield key, analyser.training
