// Small parts that several panels share.

import { linkTo } from "./api.js";
import { h } from "./dom.js";
import * as format from "./format.js";

export const KINDS = {
  predicted_crossing: "Predicted crossing",
  limit: "Out of limits",
  stale: "Stale",
  stuck: "Stuck",
  trend: "Trend",
  predict_diverged: "Predict diverged",
  drift: "Drift",
  outlier: "Outlier",
  pattern: "Unusual pattern",
  name_clash: "Name clash",
  forecaster_failed: "Forecaster failed",
  unlike_fleet: "Unlike the fleet",
};
export const LEVELS = ["critical", "warning", "info"];

export const kindOf = ({ kind }) => KINDS[kind] ?? format.sentence(format.words(kind));
export const mark = (tone, text) => h(`span.mark.${tone}`, {}, text);
export const note = (...text) => h("p.note", {}, ...text);

export function card(key, title, aside, ...content) {
  const heading = h("h3", {}, title, h("small", {}, aside));
  return h("section.card", { "data-key": key }, heading, ...content);
}

/** Pairs of a name and a value; pairs without a value are left out. */
export function facts(pairs) {
  const given = Object.entries(pairs).filter(([, value]) => value);
  return h("dl.facts", {}, given.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))));
}

export function bar(name, share, tone = "info", figure = format.percent(share)) {
  const fill = h("span", { style: `width: ${Math.min(share, 1) * 100}%` });
  return h(`div.bar.${tone}`, {}, h("span", {}, name), h("span.track", {}, fill), h("span", {}, figure));
}

export function table(headings, rows) {
  const line = (tag, cells) => cells.map((cell) => h(tag, {}, cell));
  return h(
    "table", {},
    h("thead", {}, h("tr", {}, line("th", headings))),
    h("tbody", {}, rows.map(([key, ...cells]) => h("tr", { "data-key": key }, line("td", cells)))),
  );
}

/** Curves of {values, seconds?} on common axes, which leave out nulls. The last is drawn boldest. */
export function curves(lines, description, size = "") {
  const across = (line, index) => line.seconds?.[index] ?? index;
  const x = scale(lines.flatMap((line) => line.values.map((_, index) => across(line, index))));
  const y = scale(lines.flatMap((line) => line.values).filter((value) => value != null));
  const points = (line) => line.values.flatMap((value, index) => (value == null ? [] : `${x(across(line, index))},${100 - y(value)}`));
  return h(
    `svg.curves.${size}`,
    { viewBox: "-1 -8 102 116", preserveAspectRatio: "none", role: "img", "aria-label": description },
    lines.map((line) => h("polyline", { points: points(line).join(" ") })),
  );
}

function scale(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  return (value) => (most > least ? ((value - least) / (most - least)) * 100 : 50).toFixed(2);
}

/** A link only if it is a web address, so that no mission file can plant a script. */
export function procedure({ procedure: text }) {
  if (!/^https?:\/\/\S+$/i.test(text ?? "")) return text && h("span.note", {}, `Procedure: ${text}`);
  return h("a.link", { href: text, target: "_blank", rel: "noopener noreferrer" }, "Procedure");
}

/** The channel of an alert, as a link to its chart. One about many opens the first of them. */
export function channelLink({ source, channel, evidence }, cycle) {
  if (channel !== "*") return h("a.name", { href: linkTo({ source, channel }, cycle) }, channel);
  const first = evidence?.channels?.[0];
  if (!first) return h("span.name", {}, "Many channels");
  return h("a.name", { href: linkTo({ source, channel: first }) }, format.counted(evidence.count, "channel"));
}

export function reading(row) {
  return h("span.reading", {}, format.number(row.value), " ", h("small", {}, format.unit(row.unit)));
}

export function marksOf(row) {
  return [
    row.phase === "stale" && mark("warning", "Stale"),
    row.phase === "warming_up" && row.value != null && mark("info", "Warming up"),
    row.started_from && mark("info", `Started from ${row.started_from}`),
    row.replay && mark("replay", "Replay"),
  ];
}

export function rebuildingNote(headers) {
  const text = "This worker is still reading the history from Kafka, so older events may be missing.";
  return headers.has("X-History-Rebuilding") && h("p.mark.warning", {}, text);
}
