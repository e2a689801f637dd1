"""Channels and sources in the Prometheus text format.

Ten thousand channels are over a hundred thousand series, too many for the client library's object
for each. Most of a channel's series change only with its status, so their text is kept.
"""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from monitor.core.outputs import ChannelStatus, Counts
from monitor.engine.digest import FIRST_COUNT
from streams.sinks.engine_view import EngineView, Track
from streams.sinks.rows import seconds_to_crossing

# A scrape leaves the interpreter free this often, or an alarm would wait for it.
_WORK_SECONDS, _REST_SECONDS = 0.002, 0.001
_CHANNELS_AT_A_TIME = 200
# In the order of a digest's columns.
_NEWEST = ("sample_age_seconds", "value", "fit_shift_seconds", "fit_scale", "fit_offset")

_HELP = {
    "value": "The newest sample.",
    "sample_age_seconds": "The wall clock less the newest sample's time.",
    "stale": "1 if the channel has gone silent.",
    "warming_up": "1 if the channel has too little history to warn.",
    "fit_shift_seconds": "How far telemetry lags the predict.",
    "fit_scale": "The fitted scale of the predict.",
    "fit_offset": "The fitted offset of the predict.",
    "limit": "A limit in force.",
    "limit_violated": "1 if the channel is past this limit.",
    "crossing_probability": "The chance of passing this limit within the horizon.",
    "seconds_to_crossing": "From the newest sample to the predicted crossing, if one is in sight.",
    "outlook_reach_seconds": "How far ahead the long outlook looks.",
    "outlook_probability": "The chance of the crossing that the long outlook expects.",
    "outlook_seconds_to_crossing": "From the newest sample to that crossing.",
    "period_seconds": "The shortest period found in the channel.",
    "samples_total": "Samples by what became of them.",
    "samples_ever": "The same for the channels held now, with what earlier owners counted.",
    "samples_held": "Samples waiting for earlier ones.",
    "channels": "Channels that this process holds.",
    "replay": "1 if the source is a replay.",
    "sends_dumps": "1 if late samples have been filling the source's gaps, as a recorder's do.",
    "next_contact_timestamp_seconds": "When the next planned contact starts.",
    "between_contacts": "1 if no planned contact is under way, and one is to come.",
    "contact_missed": "1 while a stale alert says that a planned contact brought nothing.",
    "open_alerts": "Alerts not yet cleared.",
    "shelved_alerts": "Those of the open alerts that are shelved.",
}


Lines = defaultdict[str, list[str]]  # by metric


async def render_views(views: Iterable[EngineView]) -> bytes:
    by_source: defaultdict[str, list[EngineView]] = defaultdict(list)
    for view in views:
        by_source[view.source].append(view)
    meanings, lines = dict(_HELP), Lines(list)
    written: defaultdict[str, list[bytes]] = defaultdict(list)

    def write_lines() -> None:
        for name, some in lines.items():
            written[name].append("".join(some).encode())
        lines.clear()

    rest_at = time.monotonic() + _WORK_SECONDS
    for own in by_source.values():
        _add_source(own, lines, meanings)
        for tracks, newest in _portions(own):
            _add_channels(tracks, newest, lines)
            if time.monotonic() >= rest_at:
                write_lines()
                await asyncio.sleep(_REST_SECONDS)
                rest_at = time.monotonic() + _WORK_SECONDS
    write_lines()
    families = ([_heading(name, meanings[name]), *parts] for name, parts in written.items())
    return b"".join(part for family in families for part in family)


def _portions(views: list[EngineView]) -> Iterator[tuple[list[Track], dict[str, list[float]]]]:
    """Channels, with the newest figures of their engine's."""
    for view in views:
        rows, tracks = view.digest.newest[:, :FIRST_COUNT].tolist(), list(view.tracks.values())
        newest = dict(zip(view.engine.channels, rows, strict=False))
        for first in range(0, len(tracks), _CHANNELS_AT_A_TIME):
            yield tracks[first : first + _CHANNELS_AT_A_TIME], newest


def _add_channels(tracks: list[Track], newest: Mapping[str, list[float]], lines: Lines) -> None:
    now = time.time()
    for track in tracks:
        if (status := track.status) is None:
            continue
        labels, kept = track.series = track.series or _series_of(status)
        for name, text in kept:
            lines[name].append(text)
        figures = newest.get(track.name)
        if not (figures and status.time is not None and figures[0] > status.time):
            own = status.time, status.value, status.shift, status.scale, status.offset
            figures = [math.nan if figure is None else figure for figure in own]
        for name, figure in zip(_NEWEST, (now - figures[0], *figures[1:]), strict=True):
            if math.isfinite(figure):
                lines[name].append(f"forewarn_{name}{{{labels}}} {figure}\n")


def _series_of(status: ChannelStatus) -> tuple[str, list[tuple[str, str]]]:
    """The channel's labels, and by metric the text of what its next sample will not change."""
    texts: defaultdict[str, str] = defaultdict(str)

    def add(name: str, labels: str, value: float | None) -> None:
        if value is not None:
            texts[name] += f"forewarn_{name}{{{labels}}} {value}\n"

    channel = _labels({"source": status.source, "channel": status.channel})
    add("stale", channel, int(status.phase == "stale"))
    add("warming_up", channel, int(status.phase == "warming_up"))
    for crossing in status.crossings:
        limit = f'{channel},level="{crossing.level}",side="{crossing.side}"'
        add("limit", limit, crossing.limit)
        add("limit_violated", limit, int(crossing.violated))
        add("crossing_probability", limit, crossing.probability)
        add("seconds_to_crossing", limit, seconds_to_crossing(status, crossing))
    if outlook := status.outlook:
        add("outlook_reach_seconds", channel, outlook.reach)
        add("period_seconds", channel, min(outlook.periods, default=None))
        for far in outlook.crossings:
            limit = f'{channel},level="{far.level}",side="{far.side}"'
            add("outlook_probability", limit, far.probability)
            add("outlook_seconds_to_crossing", limit, far.time - outlook.issued)
    return channel, list(texts.items())


def _add_source(views: list[EngineView], lines: Lines, meanings: dict[str, str]) -> None:
    """Totals over one source's partitions, and what their analysers report."""
    named = {"source": views[0].source}
    source, now = _labels(named), time.time()
    series: defaultdict[tuple[str, str], float] = defaultdict(int)
    for view in views:
        view.tally_up()
        series["channels", source] += len(view.tracks)
        series["replay", source] = int(view.replay)
        for name, value in _link_gauges(view, now):
            series[name, source] = max(series[name, source], value)
        for alert in view.open_alerts.values():
            labels = f'{source},kind="{alert.kind}",level="{alert.level}"'
            series["open_alerts", labels] += 1
            series["shelved_alerts", labels] += alert.shelved
        for gauge in view.gauges:
            meanings[gauge.name] = gauge.help
            series[gauge.name, _labels(named | gauge.labels)] = float(gauge.value)
    held, tallied = np.sum([view.counts for view in views], axis=0), views[0].tally.counts
    for outcome, count, total in zip(Counts._fields, held.tolist(), tallied.tolist(), strict=True):
        if outcome == "held":
            series["samples_held", source] = count
        else:
            series["samples_total", f'{source},outcome="{outcome}"'] = total
            series["samples_ever", f'{source},outcome="{outcome}"'] = count
    for (name, labels), value in series.items():
        lines[name].append(f"forewarn_{name}{{{labels}}} {value}\n")


def _link_gauges(view: EngineView, now: float) -> Iterator[tuple[str, float]]:
    coming = next((start for start, _ in view.contacts if start > now), None)
    in_contact = any(start <= now <= end for start, end in view.contacts)
    missed = any("missed_contact" in alert.evidence for alert in view.open_alerts.values())
    yield "sends_dumps", int(view.digest.sends_dumps)
    yield "between_contacts", int(coming is not None and not in_contact)
    yield "contact_missed", int(missed)
    if coming is not None:
        yield "next_contact_timestamp_seconds", coming


def _heading(name: str, meaning: str) -> bytes:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP forewarn_{name} {meaning}\n# TYPE forewarn_{name} {kind}\n".encode()


def _labels(labels: Mapping[str, str]) -> str:
    return ",".join(f'{name}="{_escape(value)}"' for name, value in labels.items())


def _escape(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
