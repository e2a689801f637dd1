// The selected channel in words: its value, what is coming, and what the forecast rests on.

import { byId, h, render } from "./dom.js";
import { likelyOf, noticeOf, noticeText, waitFor } from "./far.js";
import * as format from "./format.js";
import { card, facts, mark, marksOf, note, procedure, reading } from "./widgets.js";

const BASES = {
  predict: "The predict, refitted to the telemetry at every sample",
  template: "No predict: the channel's own past cycles stand in for one",
  no_predict: "No predict: the forecast rests on the channel's recent past",
  predict_ends: "The predict ends within the horizon; the recent past carries the forecast on",
  predict_diverged: "The predict no longer fits the telemetry",
};
const BASIS_MARKS = {
  no_predict: ["quiet", "No predict"],
  predict_ends: ["quiet", "Predict ends"],
  predict_diverged: ["warning", "Predict diverged"],
};

export function showVerdict({ status: row, reasons }, horizon) {
  const sampled = row.time && `sampled ${format.dateAndTime(row.time)} UTC`;
  const basis = BASIS_MARKS[row.basis];
  render(
    byId("heading"),
    h(
      "div", {},
      h("div.actions", {}, h("h2", {}, row.channel), marksOf(row), basis && mark(...basis)),
      note([row.source, row.group, sampled].filter(Boolean).join(" · ")),
      (row.description || row.procedure) && h("p.about", {}, row.description, " ", procedure(row)),
    ),
    reading(row),
  );
  const [tone, headline, more] = verdict(row, horizon);
  const others = row.also_warned.map((other) =>
    h(`p.also.${other.level}`, {}, `${format.sentence(format.limit({ ...other, unit: row.unit }))} ${format.due(waitFor(other, row))}, ${format.chance(other.probability)} likely.`),
  );
  const text = h("div", {}, h("strong", {}, headline), note(more), others, reasons && note(`${reasons.why}. ${trackRecord(row)}`));
  render(byId("verdict"), h(`div.verdict.${row.also_warned.some(({ level }) => level === "critical") ? "critical" : tone}`, {}, text, crossingFacts(row)));
}

function verdict(row, horizon) {
  const limit = format.limit(row);
  const wait = row.crossing_time && format.due(waitFor(row, row));
  const stale = row.phase === "stale" && "The channel has gone silent; this is its last known state.";
  const obstacle = row.cannot_warn && `${row.cannot_warn.reason} ${row.cannot_warn.remedy}`.replaceAll("`", "");
  if (row.state === "warning" || row.state === "critical") {
    if (!row.side) return [row.state, `In a ${row.state} state`, stale || `It is ${row.text ?? row.value}.`];
    const headline = wait ? `Past its ${row.state} limit` : `Past ${limit}`;
    return [row.level ?? row.state, headline, stale || (wait ? `Crosses ${limit} ${wait}.` : "Out of limits now.")];
  }
  if (stale && !wait) return ["warning", "No recent samples", row.time ? `${stale} ${row.cannot_warn?.remedy.replaceAll("`", "") ?? ""}` : obstacle];
  if (stale) return [row.level, "No recent samples", `${stale} ${format.sentence(limit)} was expected at ${format.clock(row.crossing_time, row.time)} UTC.`];
  if (row.state === "predicted") {
    return [row.level, wait ? `Crossing ${wait === "now" ? "due now" : wait}` : "Crossing warned of", format.sentence(limit)];
  }
  if (row.state === "invalid") return ["warning", "Invalid", `It sends ${row.text} in place of a number, so its limits cannot be checked.`];
  if (row.state === "stuck") return ["warning", "Stuck", "Its value has stopped changing, so it may not be the true one."];
  if (row.value == null) return ["quiet", row.text ?? "No valid value", obstacle ?? "Its limits cannot be checked without a number."];
  const notice = !wait && noticeOf(row);
  if (notice) return ["info", `Heading for a limit ${format.due(waitFor(notice, row))}`, noticeText(notice, row)];
  if (row.limit == null) return ["quiet", "No limits set", obstacle ?? "Add limits to the mission file to be warned."];
  if (row.phase === "warming_up") return ["info", "Warming up", `Limits are checked already. ${obstacle ?? ""}`];
  const likely = wait ? row : likelyOf(row);
  if (likely) {
    const when = waitFor(likely, row) >= 1 ? format.due(waitFor(likely, row)) : "soon";
    return ["info", `May cross ${when}`, `${format.sentence(format.limit({ ...likely, unit: row.unit }))}; no warning yet`];
  }
  return ["ok", "Within limits", horizon ? `No crossing expected in the next ${format.duration(horizon)}.` : ""];
}

function trackRecord({ track_record: { warnings, came_true: cameTrue, unwarned } }) {
  const parts = [
    warnings > 0 && `${cameTrue} of its last ${format.counted(warnings, "warning")} came true`,
    unwarned > 0 && `${format.counted(unwarned, "crossing")} had no warning`,
  ].filter(Boolean);
  return parts.length ? `${parts.join("; ")}.` : "";
}

function crossingFacts(row) {
  if (!row.crossing_time && (noticeOf(row) || (likelyOf(row) ?? row) !== row)) return null;
  if (row.state === "invalid" || row.state === "stuck") return null;
  if (row.phase === "warming_up" || row.probability == null || (row.phase === "stale" && !row.crossing_time)) return null;
  const at = (time) => format.clock(time, row.time);
  return facts({
    "Expected, UTC": row.crossing_time && at(row.crossing_time),
    "Earliest to latest": row.crossing_earliest && `${at(row.crossing_earliest)} – ${at(row.crossing_latest)}`,
    [row.crossing_time ? "Probability" : "Chance of crossing"]: format.chance(row.probability),
  });
}

export function forecastCard(row) {
  const gap = row.last_gap;
  const lag = row.shift < 0 ? "early" : "late";
  const { used, ...others } = row.counts;
  const setAside = Object.entries(others).filter(([, amount]) => amount > 0);
  return card(
    "forecast", "Forecast", BASES[row.basis],
    facts({
      "Time shift": row.shift != null && (row.shift ? `${format.duration(Math.abs(row.shift))} ${lag}` : "none"),
      Scale: row.scale != null && `× ${row.scale.toFixed(2)}`,
      Offset: row.offset != null && `${format.number(row.offset)} ${format.unit(row.unit)}`,
      "Leading expert": row.expert && format.words(row.expert),
      Cadence: row.cadence && format.duration(row.cadence),
      Sampling: row.step_notice,
      "Track record": trackRecord(row),
      "Outlook reaches": row.outlook?.reach > 0 && format.duration(row.outlook.reach),
      "Periods found": row.outlook?.periods.map(format.duration).join(", "),
      "Next contact, UTC": row.next_contact && format.clock(row.next_contact, row.time),
      Dump: row.awaiting_dump && "awaited",
      "Forecast before the gap": gap && `${format.number(gap.rmse)} ${format.unit(row.unit)} RMSE, ${format.percent(gap.coverage)} in its band`,
      "Samples used": format.count(used),
      ...Object.fromEntries(setAside.map(([fate, amount]) => [format.sentence(fate), format.count(amount)])),
    }),
  );
}
