"""Learns a channel's usual cycles from an archive, so that it is watched from its first cycle."""

from monitor.analysers.base import AnalyserContext, Recording
from monitor.analysers.patterns.analyser import PatternAnalyser
from monitor.analysers.patterns.storage import PatternModel
from monitor.core.errors import ForewarnError
from monitor.core.progress import Progress
from monitor.core.times import format_duration
from monitor.mission import Mission

_STEPS_AT_ONCE = 20_000


def train_patterns(
    mission: Mission, channel: str, recording: Recording, progress: Progress
) -> bytes:
    """The memory and thresholds that streaming the recording would have left."""
    analyser = PatternAnalyser(channel, AnalyserContext(mission, {}, None, recording.predict_at))
    steps = recording.steps
    for start in range(0, len(steps), _STEPS_AT_ONCE):
        rows = slice(start, start + _STEPS_AT_ONCE)
        analyser.before_forecast(steps.take(rows))
        progress(min(1.0, rows.stop / len(steps)))
    if not analyser.matcher.memory.size:
        raise ForewarnError(
            f"{channel} has no whole cycle of {format_duration(analyser.spec.period)} in these "
            "files; give more data, or check its period and cadence"
        )
    return PatternModel(analyser.spec, analyser.matcher).to_bytes()
