"""A backtest's result in a few rows and sentences, for the terminal and the report alike."""

from collections.abc import Iterator

from monitor.core.text import shown
from monitor.core.times import roughly
from streams.offline.backtest.not_ready import reason_sentences
from streams.offline.backtest.run import Backtest
from streams.offline.backtest.summary import Outcomes, SilenceScore, Summary

MOST_NOTICES = 3
EQUAL_LEAD = 1.25  # times, either way
NAMES = {
    "forecast": "Forewarn",
    "offset": "Offset baseline",
    "predict": "Predict alone",
    "straight_line": "Straight line",
    "last_value": "Last value",
    "arima": "ARIMA",
    "ets": "ETS",
}
_ORDERS = {
    "reception": "Samples were fed in order of reception.",
    "contacts": "Samples were fed live within contacts, and the rest in dumps, counted as late.",
    "contacts_without_dumps": "Only samples within contacts were fed; all were used to score.",
}


def figures(numbers: list[float | None], style: str) -> list[str]:
    return ["-" if number is None else format(number, style) for number in numbers]


def score_rows(summary: Summary) -> list[list[str]]:
    """A heading and rows. Ratios are geometric means over channels."""
    rows, scores = [["Steps ahead", *map(str, summary.steps)]], summary.all_forecasts
    for name, label in NAMES.items():
        ratios = scores.ratios.get(name, [])
        if any(ratios) and (name != "offset" or any(scores.ratios["predict"])):
            rows.append([label, *figures(ratios, ".2f")])
        if name == "forecast" and any(summary.ratios[name]):
            rows.append(["After the warm-up", *figures(summary.ratios[name], ".2f")])
    rows.append(["Inside the 90% band", *figures(scores.coverage, ".1%")])
    return rows


def sentences(backtest: Backtest) -> list[str]:
    summary = backtest.summary
    counts = ", ".join(f"{count:,} {fate}" for fate, count in summary.samples.items() if count)
    lines = [f"Channels: {len(summary.channels):,}. Samples: {counts or 'none'}."]
    lines += [_ORDERS[summary.order]] if summary.order in _ORDERS else []
    lines += [" Caution: ".join([_extent(summary), *summary.cautions]), *_warnings(summary)]
    if summary.loss_of_signal:
        lines.append(_silences(summary.loss_of_signal))
    if summary.events:
        raised = ", ".join(
            f"{count:,} {kind}" + _a_day(summary.alerts_per_day.get(kind))
            for kind, count in sorted(summary.events.items())
        )
        lines.append(f"Alerts raised: {raised}.")
    notices = {
        notice
        for status in backtest.statuses.values()
        for analyser in status.analysers.values()
        if (notice := analyser.get("notice"))
    }
    if len(notices) > MOST_NOTICES:
        lines.append(f"The analysers made {len(notices)} remarks; here are {MOST_NOTICES}.")
    return lines + sorted(notices)[:MOST_NOTICES]


def troubles(summary: Summary, most: int) -> list[str]:
    """What cannot apply or warn, does badly or is noisy: up to `most` sentences about each."""
    groups = [summary.idle_settings, reason_sentences(summary.cannot_warn, most)]
    for problem in dict.fromkeys(advice.problem for advice in summary.advice):
        own = (advice for advice in summary.advice if advice.problem == problem)
        groups.append([f"{shown(each.channel)}: {each.finding} {each.remedy}" for each in own])
    lines = [line for group in groups for line in group[:most]]
    rest = sum(map(len, groups)) - len(lines)
    return [*lines, f"summary.json has {rest:,} more of these."] if rest else lines


def _extent(summary: Summary) -> str:
    extent = summary.extent
    if not extent.share_scored:
        return "Nothing was scored for accuracy: no forecast was issued and met by a later sample."
    return (
        f"Of {extent.steps:,} steps, {extent.share_scored:.1%} had a forecast to score, and "
        f"{extent.share_ready:.1%} could warn. Every crossing and warning is scored."
    )


def _warnings(summary: Summary) -> Iterator[str]:
    warnings, trends, first = summary.warnings, summary.trends, summary.first_crossings
    unlimited = {n for n, each in summary.cannot_warn.items() if each.cause == "no_limits"}
    if unlimited.issuperset(summary.channels):
        yield "No limits are set, so there was nothing to warn of."
        return
    yield (
        f"Crossings warned: {warnings.warned} of {warnings.crossings}. "
        f"Warnings true: {warnings.true} of {warnings.warnings}."
    )
    if first.crossings:
        lead = f", a median of {_lead(first)} ahead" if first.warned else ""
        yield (
            "Limits whose first crossing had a warning or a trend notice: "
            f"{first.warned} of {first.crossings}{lead}."
        )
    if warnings.inside:
        yield (
            "Runs past a limit that are less than a horizon apart are one crossing. "
            f"Warnings raised during one, which count for nothing: {warnings.inside:,}."
        )
    if warnings.warned:
        yield f"Median lead time: {_lead(warnings)}."
    for name, point in summary.baselines.items():
        leads = sorted(each.median_lead_steps or 0 for each in (point, warnings))
        yield (
            f"{NAMES[name]} at {'equal' if leads[1] <= EQUAL_LEAD * leads[0] else 'its nearest'} "
            f"lead, {_lead(point)}: {point.warned} of {point.crossings} warned, "
            f"{point.true} of {point.warnings} true."
        )
    if trends.warnings:
        both = summary.notices
        yield (
            f"Trend notices true: {trends.true} of {trends.warnings}. With them, crossings warned: "
            f"{both.warned} of {both.crossings}, and notices true: {both.true} of {both.warnings}."
        )
    if summary.brier_of_base_rate:
        yield (
            f"Brier score of the probabilities: {summary.brier:.4f}. Lower is better, and always "
            f"giving the base rate scores {summary.brier_of_base_rate:.4f}."
        )


def _lead(score: Outcomes) -> str:
    steps = round(score.median_lead_steps or 0, 1)
    return f"{roughly(score.median_lead_seconds or 0)} ({steps:,.10g} steps)"


def _silences(score: SilenceScore) -> str:
    if not score.scored:
        return "No forecast at loss of signal could be scored against the samples that followed."
    rmse = "" if score.rmse is None else f" {score.rmse:.3g}"
    ratio = "" if score.ratio is None else f"{rmse and ','} {score.ratio:.2f} of the baseline's"
    return (
        f"Forecast at loss of signal: RMSE{rmse + ratio or ' 0'}, with {score.coverage:.0%} inside "
        f"the band. It reached {score.scored / score.samples:.0%} of the unheard samples."
    )


def _a_day(rate: float | None) -> str:
    return "" if rate is None else f" ({rate:,.{0 if rate >= 10 else 2}f} a day)"
