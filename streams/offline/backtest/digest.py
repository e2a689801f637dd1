"""A backtest's result in a few rows and sentences, for the terminal and the report alike."""

from monitor.core.times import roughly
from streams.offline.backtest.run import Backtest
from streams.offline.backtest.summary import Summary

MOST_NOTICES = 3
NAMES = {
    "forecast": "Forewarn",
    "offset": "Offset baseline",
    "predict": "Predict alone",
    "straight_line": "Straight line",
    "last_value": "Last value",
}


def figures(numbers: list[float | None], style: str) -> list[str]:
    return ["-" if number is None else format(number, style) for number in numbers]


def score_rows(summary: Summary) -> list[list[str]]:
    """A heading and rows. Ratios are geometric means over channels."""
    rows = [["Steps ahead", *map(str, summary.steps)]]
    for name, label in NAMES.items():
        ratios = summary.ratios[name]
        if any(ratios) and (name != "offset" or any(summary.ratios["predict"])):
            rows.append([label, *figures(ratios, ".2f")])
    rows.append(["Inside the 90% band", *figures(summary.coverage, ".1%")])
    return rows


def sentences(backtest: Backtest) -> list[str]:
    summary, warnings = backtest.summary, backtest.summary.warnings
    counts = ", ".join(f"{count:,} {fate}" for fate, count in summary.samples.items() if count)
    lines = [f"Channels: {len(summary.channels):,}. Samples: {counts or 'none'}."]
    if not any(sum(channel.scored) for channel in summary.channels.values()):
        lines.append(
            f"Nothing was scored: no segment outlasts the warm-up of {summary.warm_up} steps. "
            "See --warm-up, and `cadence` and `max_gap` in the mission file."
        )
    elif not backtest.truths:
        lines.append("No limits are set, so there was nothing to warn of.")
    else:
        lines.append(
            f"Crossings warned: {warnings.warned} of {warnings.crossings}. "
            f"Warnings true: {warnings.true} of {warnings.warnings}."
        )
    if warnings.median_lead_seconds is not None:
        lead = f"{roughly(warnings.median_lead_seconds)} ({warnings.median_lead_steps:g} steps)"
        lines.append(f"Median lead time: {lead}.")
    if summary.brier_of_base_rate:
        lines.append(
            f"Brier score: {summary.brier:.4f} (base rate: {summary.brier_of_base_rate:.4f})."
        )
    if summary.events:
        raised = ", ".join(f"{count} {kind}" for kind, count in sorted(summary.events.items()))
        lines.append(f"Alerts raised: {raised}.")
    notices = {
        notice
        for status in backtest.statuses.values()
        for analyser in status.analysers.values()
        if (notice := analyser.get("notice"))
    }
    if len(notices) > MOST_NOTICES:
        lines.append(f"There are {len(notices)} notices; these are the first.")
    return lines + sorted(notices)[:MOST_NOTICES]
