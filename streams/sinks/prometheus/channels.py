"""Channels and sources in the Prometheus text format.

Ten thousand channels are over a hundred thousand series, too many for the client library's object
for each. Most of a channel's series change only with its status, so their text is kept.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import compress
from operator import add

import msgspec
import numpy as np

from monitor.core.arrays import Floats
from monitor.core.outputs import ChannelStatus, Counts
from monitor.engine.status.latest import FIRST_COUNT
from streams.sinks.rows import seconds_to_crossing
from streams.sinks.source_view import SourceView, Track

# A scrape leaves the interpreter free this often, or an alarm would wait for it.
_CHANNELS_AT_A_TIME, _SOURCES_AT_A_TIME, _REST_SECONDS = 400, 50, 0.001
# In the order of `NEWEST_COLUMNS`.
_NEWEST = ("sample_age_seconds", "value", "fit_shift_seconds", "fit_scale", "fit_offset")
_KEPT = (
    *("stale", "warming_up", "limit", "limit_violated", "crossing_probability"),
    *("seconds_to_crossing", "outlook_reach_seconds", "period_seconds", "outlook_probability"),
    *("outlook_seconds_to_crossing", "track_record"),
)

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
    "track_record": "How the last 20 warnings and unwarned crossings turned out.",
    "period_seconds": "The shortest period found in the channel.",
    "samples_total": "Samples by what became of them.",
    "samples_ever": "The same for the channels held now, with what earlier owners counted.",
    "samples_held": "Samples waiting for earlier ones.",
    "channels": "Channels that this process holds.",
    "replay": "1 if the source is a replay.",
    "quarantined": "1 while only the source's limits are checked, as its models have failed.",
    "sends_dumps": "1 if late samples have been filling the source's gaps, as a recorder's do.",
    "next_contact_timestamp_seconds": "When the next planned contact starts.",
    "between_contacts": "1 if no planned contact is under way, and one is to come.",
    "contact_missed": "1 while a stale alert says that a planned contact brought nothing.",
    "open_alerts": "Alerts not yet cleared.",
    "shelved_alerts": "Those of the open alerts that are shelved.",
}


Lines = defaultdict[str, list[bytes]]  # by metric


async def render_views(views: Iterable[SourceView]) -> list[bytes]:
    """In pieces, since joining those of a large fleet would hold up alarms."""
    meanings, lines, pieces = dict(_HELP), Lines(list), Lines(list)
    tracks: list[Track] = []
    newest: list[Floats] = []

    async def write_portion() -> None:
        if tracks:
            _add_channels(tracks, np.concatenate(newest), lines)
        for name, some in lines.items():
            pieces[name].append(b"".join(some))
        del tracks[:], newest[:]
        lines.clear()
        await asyncio.sleep(_REST_SECONDS)

    for number, view in enumerate(list(views), 1):
        _add_source(view, lines, meanings)
        for some, figures in _portions(view):
            tracks += some
            newest.append(figures)
            if len(tracks) >= _CHANNELS_AT_A_TIME:
                await write_portion()
        if number % _SOURCES_AT_A_TIME == 0:
            await write_portion()
    await write_portion()
    return [p for name, some in pieces.items() for p in (_heading(name, meanings[name]), *some)]


def _portions(view: SourceView) -> Iterator[tuple[list[Track], Floats]]:
    """Channels that have a status, with their newest figures; NaN where there are none."""
    tracks = [track for track in view.tracks.values() if track.status]
    names, figures = [track.name for track in tracks], view.latest.newest[:, :FIRST_COUNT]
    if names != view.engine.channels or len(names) != len(figures):
        rows = dict(zip(view.engine.channels, range(len(figures)), strict=False))
        figures = np.vstack([figures, np.full(FIRST_COUNT, np.nan)])[
            [rows.get(n, -1) for n in names]
        ]
    else:
        figures = figures.copy()  # they may be renewed during a rest
    for first in range(0, len(tracks), _CHANNELS_AT_A_TIME):
        portion = slice(first, first + _CHANNELS_AT_A_TIME)
        yield tracks[portion], figures[portion]


def _add_channels(tracks: list[Track], newest: Floats, lines: Lines) -> None:
    for track in tracks:
        if track.status and not track.series:
            track.series = _series_of(track.status)
    labels, own, *kept = zip(*[track.series for track in tracks if track.series], strict=True)
    for name, texts in zip(_KEPT, kept, strict=True):
        if any(texts):
            lines[name] += texts
    published = np.frombuffer(b"".join(own)).reshape(-1, FIRST_COUNT)
    figures = np.where(newest[:, :1] > published[:, :1], newest, published)
    figures[:, 0] = time.time() - figures[:, 0]
    for name, column in zip(_NEWEST, figures.T, strict=True):
        if (is_known := np.isfinite(column)).any():
            # Several times quicker than Python's own way of writing floats, and as exact.
            numbers = msgspec.json.encode(column[is_known].tolist())[1:-1].split(b",")
            series, start = compress(labels, is_known.tolist()), f"forewarn_{name}".encode()
            lines[name] += start, (b"\n" + start).join(map(add, series, numbers)), b"\n"


def _series_of(status: ChannelStatus) -> tuple[bytes, ...]:
    """The channel's labels, its own figures of `_NEWEST`, and the text of each of `_KEPT`."""
    texts = dict.fromkeys(_KEPT, "")

    def write(name: str, labels: str, value: float | None) -> None:
        if value is not None:
            texts[name] += f"forewarn_{name}{{{labels}}} {value}\n"

    channel = _labels({"source": status.source, "channel": status.channel})
    write("stale", channel, int(status.phase == "stale"))
    write("warming_up", channel, int(status.phase == "warming_up"))
    for crossing in status.crossings:
        limit = f'{channel},level="{crossing.level}",side="{crossing.side}"'
        write("limit", limit, crossing.limit)
        write("limit_violated", limit, int(crossing.violated))
        write("crossing_probability", limit, crossing.probability)
        write("seconds_to_crossing", limit, seconds_to_crossing(status, crossing))
    if (record := status.track_record).warnings or record.unwarned:
        counts = record.came_true, record.warnings - record.came_true, record.unwarned
        for outcome, count in zip(("came_true", "failed", "unwarned"), counts, strict=True):
            write("track_record", f'{channel},outcome="{outcome}"', count)
    if outlook := status.outlook:
        write("outlook_reach_seconds", channel, outlook.reach)
        write("period_seconds", channel, min(outlook.periods, default=None))
        for far in outlook.crossings:
            limit = f'{channel},level="{far.level}",side="{far.side}"'
            write("outlook_probability", limit, far.probability)
            write("outlook_seconds_to_crossing", limit, far.time - outlook.issued)
    own = np.array([status.time, status.value, status.shift, status.scale, status.offset], float)
    return f"{{{channel}}} ".encode(), own.tobytes(), *map(str.encode, texts.values())


def _add_source(view: SourceView, lines: Lines, meanings: dict[str, str]) -> None:
    """Its totals, and what its analysers report."""
    named = {"source": view.source}
    source = _labels(named)
    series: defaultdict[tuple[str, str], float] = defaultdict(int)
    view.tally_up()
    series["channels", source], series["replay", source] = len(view.tracks), int(view.replay)
    series["quarantined", source] = int(view.engine.is_quarantined)
    for name, value in _link_gauges(view, time.time()):
        series[name, source] = value
    for alert in view.open_alerts.values():
        labels = f'{source},kind="{alert.kind}",level="{alert.level}"'
        series["open_alerts", labels] += 1
        series["shelved_alerts", labels] += alert.shelved
    for gauge in view.gauges:
        meanings[gauge.name] = gauge.help
        series[gauge.name, _labels(named | gauge.labels)] = float(gauge.value)
    counts = zip(Counts._fields, view.counts.tolist(), view.totals.tolist(), strict=True)
    for outcome, count, total in counts:
        if outcome == "held":
            series["samples_held", source] = count
        else:
            series["samples_total", f'{source},outcome="{outcome}"'] = total
            series["samples_ever", f'{source},outcome="{outcome}"'] = count
    for (name, labels), value in series.items():
        lines[name].append(f"forewarn_{name}{{{labels}}} {value}\n".encode())


def _link_gauges(view: SourceView, now: float) -> Iterator[tuple[str, float]]:
    coming = next((start for start, _ in view.contacts if start > now), None)
    in_contact = any(start <= now <= end for start, end in view.contacts)
    missed = any("missed_contact" in alert.evidence for alert in view.open_alerts.values())
    yield "sends_dumps", int(view.latest.sends_dumps)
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
