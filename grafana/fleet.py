"""Every spacecraft at once: what needs attention, and how soon."""

from grafana.panels import colour, dashboard, graph, heading, stat
from grafana.queries import Json, promql, promql_now
from grafana.tables import (
    actions_table,
    alerts_table,
    channels_table,
    crossings_table,
    noisiest_table,
    shelves_table,
)

_MOST_LINES = 10
_ALARMS = "round(sum by (level) (increase(forewarn_alarms_total[10m])))"
_OUTCOMES = "sum by (outcome) (forewarn_track_record unless on (source) forewarn_replay == 1)"
_MISSED = "max by (source) (forewarn_contact_missed)"
_NEXT_CONTACT = "min by (source) (forewarn_next_contact_timestamp_seconds) - time()"


def fleet() -> Json:
    rows = [
        [
            stat("Critical alerts", _unshelved("critical"), "red"),
            stat("Warnings", _unshelved("warning"), "orange"),
            stat("Stale channels", _live_total("forewarn_stale"), "purple"),
            stat("Missed contacts", _live_total(_MISSED), "red"),
            stat("Next contact in", promql_now(f"min({_NEXT_CONTACT})"), unit="s"),
            stat("Warming up", _live_total("forewarn_warming_up"), "blue"),
            stat("Channels", promql_now("sum(forewarn_channels)")),
            stat("Sources", promql_now("count(count by (source) (forewarn_channels))")),
        ],
        [channels_table("Channels, most urgent first", 11, "channels", {"limit": "100"})],
        [alerts_table(8, {"limit": "200"})],
        [
            graph("Soonest crossings", _leading("forewarn_seconds_to_crossing", "min"), unit="s"),
            graph(
                "Likeliest crossings",
                _leading("forewarn_crossing_probability"),
                unit="percentunit",
            ),
        ],
        heading("Further ahead"),
        [crossings_table({})],
        [
            graph(
                "Soonest in the outlook",
                _leading("forewarn_outlook_seconds_to_crossing", "min"),
                unit="s",
            ),
            graph(
                "Time to the next contact",
                promql(f"bottomk({_MOST_LINES}, {_NEXT_CONTACT})", "{{source}}"),
                unit="s",
            ),
        ],
        heading("Alarm load"),
        [
            graph(
                "Alarms in ten minutes",
                promql(_ALARMS, "{{level}}"),
                stacked=True,
                overrides={"critical": colour("red"), "warning": colour("orange")},
            ),
            noisiest_table(),
            shelves_table(),
        ],
        [
            graph("How the latest warnings fared", promql(_OUTCOMES, "{{outcome}}"), stacked=True),
            actions_table(),
        ],
        heading("Inside the limits, but unusual"),
        [
            graph("Outlier scores", _leading("forewarn_outlier_score"), alarm_at_1=True),
            graph("Pattern oddness", _leading("forewarn_pattern_oddness"), alarm_at_1=True),
        ],
        heading("Ensembles"),
        [
            graph("Members", _by_group("forewarn_ensemble_members")),
            graph("Drifts so far", _by_group("forewarn_ensemble_drifts")),
            graph("Error over usual error", _leading("forewarn_ensemble_error_ratio")),
        ],
    ]
    return dashboard("fleet", "now-15m", "now", rows)


def _live_total(series: str) -> Json:
    """Leaves replays out. It is 0 only while some worker answers."""
    return promql_now(
        f"sum({series} unless on (source) forewarn_replay == 1) or 0 * count(forewarn_channels)"
    )


def _unshelved(level: str) -> Json:
    return _live_total(f'(forewarn_open_alerts{{level="{level}"}} - forewarn_shelved_alerts)')


def _leading(metric: str, extreme: str = "max") -> Json:
    choose = "topk" if extreme == "max" else "bottomk"
    expression = f"{choose}({_MOST_LINES}, {extreme} by (source, channel) ({metric}))"
    return promql(expression, "{{source}} {{channel}}")


def _by_group(metric: str) -> Json:
    expression = f"topk({_MOST_LINES}, max by (source, group) ({metric}))"
    return promql(expression, "{{source}} {{group}}")
