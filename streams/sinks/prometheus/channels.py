"""Channels and sources in the Prometheus text format.

Ten thousand channels are over a hundred thousand series. Escaping a channel's labels once for all
its series is several times cheaper than going through the client library's object for each.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from monitor.core.outputs import ChannelStatus, Counts
from streams.sinks.engine_view import EngineView
from streams.sinks.rows import seconds_to_crossing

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


def render_channels(statuses: Iterable[ChannelStatus], now: float) -> str:
    lines: defaultdict[str, list[str]] = defaultdict(list)

    def add(name: str, labels: str, value: float | None) -> None:
        if value is not None:
            lines[name].append(f"forewarn_{name}{{{labels}}} {value}\n")

    for status in statuses:
        channel = _labels({"source": status.source, "channel": status.channel})
        add("value", channel, status.value)
        add("sample_age_seconds", channel, None if status.time is None else now - status.time)
        add("stale", channel, int(status.phase == "stale"))
        add("warming_up", channel, int(status.phase == "warming_up"))
        add("fit_shift_seconds", channel, status.shift)
        add("fit_scale", channel, status.scale)
        add("fit_offset", channel, status.offset)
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
    return "".join(_family(name, _HELP[name], family) for name, family in lines.items())


def render_sources(views: Sequence[EngineView], now: float) -> str:
    """Totals over each source's partitions, and what their analysers report."""
    series: defaultdict[str, defaultdict[str, float]] = defaultdict(lambda: defaultdict(int))
    meanings = dict(_HELP)
    for view in views:
        source = _labels({"source": view.source})
        for outcome, count, tallied in zip(
            Counts._fields, view.counts.tolist(), view.tally.counts.tolist(), strict=True
        ):
            if outcome == "held":
                series["samples_held"][source] += count
            else:
                series["samples_total"][f'{source},outcome="{outcome}"'] = tallied
                series["samples_ever"][f'{source},outcome="{outcome}"'] += count
        series["channels"][source] += len(view.tracks)
        series["replay"][source] = int(view.replay)
        for name, value in _link_gauges(view, now):
            series[name][source] = max(series[name][source], value)
        for alert in view.open_alerts.values():
            labels = f'{source},kind="{alert.kind}",level="{alert.level}"'
            series["open_alerts"][labels] += 1
            series["shelved_alerts"][labels] += alert.shelved
        for gauge in view.gauges:
            meanings[gauge.name] = gauge.help
            series[gauge.name][_labels({"source": view.source} | gauge.labels)] = float(gauge.value)
    return "".join(
        _family(name, meanings[name], (f"forewarn_{name}{{{k}}} {v}\n" for k, v in values.items()))
        for name, values in series.items()
    )


def _link_gauges(view: EngineView, now: float) -> Iterator[tuple[str, float]]:
    coming = next((start for start, _ in view.contacts if start > now), None)
    in_contact = any(start <= now <= end for start, end in view.contacts)
    missed = any("missed_contact" in alert.evidence for alert in view.open_alerts.values())
    yield "sends_dumps", int(view.sends_dumps)
    yield "between_contacts", int(coming is not None and not in_contact)
    yield "contact_missed", int(missed)
    if coming is not None:
        yield "next_contact_timestamp_seconds", coming


def _family(name: str, meaning: str, lines: Iterable[str]) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP forewarn_{name} {meaning}\n# TYPE forewarn_{name} {kind}\n{''.join(lines)}"


def _labels(labels: Mapping[str, str]) -> str:
    return ",".join(f'{name}="{_escape(value)}"' for name, value in labels.items())


def _escape(text: str) -> str:
    return text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
