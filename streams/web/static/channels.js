// The ranked list of channels.

import { linkTo } from "./api.js";
import { byId, h, render } from "./dom.js";
import { comingText, likelyOf, noticeOf } from "./far.js";
import * as format from "./format.js";
import { kindOf, mark, marksOf, reading } from "./widgets.js";

// Alerts that a row's own state does not tell of.
const FINDINGS = new Set(["outlier", "pattern", "drift", "predict_diverged"]);

export function showChannels({ body: rows, total }, alerts, selected, searching) {
  const findings = new Map(alerts.filter(({ kind }) => FINDINGS.has(kind)).map((alert) => [linkTo(alert), alert]));
  const manySources = new Set(rows.map((row) => row.source)).size > 1;
  const items = rows.map((row) => item(row, findings.get(linkTo(row)), selected, manySources));
  // The list is one stop for Tab, and the arrows move within it.
  (items.find((each) => each.querySelector("[aria-current]")) ?? items[0])?.firstChild.removeAttribute("tabindex");
  render(byId("channels"), items);
  render(byId("channel-count"), tally(rows.length, total, searching));
}

function item(row, finding, selected, manySources) {
  const current = row.source === selected?.source && row.channel === selected?.channel;
  const link = h(
    `a.channel.${toneOf(row)}`,
    { href: linkTo(row), tabindex: -1, "aria-current": current && "true", title: [row.channel, row.description].filter(Boolean).join(": ") },
    h("div.row", {}, h("span.name", {}, row.channel), reading(row)),
    h(
      "div.row", {},
      h("span.state", {}, summary(row)),
      h("span.actions", {}, marksOf(row), finding && mark(finding.level, kindOf(finding))),
    ),
    row.also_warned.map((other) => h(`div.also.${other.level}`, {}, format.sentence(comingText(other, row)))),
    manySources && h("div.note.origin", {}, row.source),
  );
  return h("li", { "data-key": linkTo(row) }, link);
}

function toneOf(row) {
  if (row.also_warned.some(({ level }) => level === "critical")) return "critical";
  if (row.state === "predicted" || row.state === "warning") return row.level;
  if (row.state === "invalid" || row.state === "stuck") return "warning";
  return row.state === "ok" ? "quiet" : row.state;
}

function summary(row) {
  const coming = row.seconds_to_crossing != null;
  const when = coming && comingText(row, row);
  if (row.state === "invalid") return `Invalid: sends ${row.text}`;
  if (row.state === "stuck") return "Stuck";
  if (row.state === "critical" || row.state === "warning") {
    if (!row.side) return `In a ${row.level} state`;
    return coming ? `Past limit · ${when}` : `Past ${row.level} ${row.side}`;
  }
  if (row.phase === "stale") return "No recent samples";
  if (coming) return `${format.sentence(when)} · ${format.chance(row.probability)}`;
  if (row.state === "predicted") return `${format.sentence(row.level)} ${row.side} warned of`;
  if (row.value == null) return row.text ?? "No valid value";
  const notice = noticeOf(row);
  if (notice) return `Trend: ${comingText(notice, row)}`;
  const likely = likelyOf(row);
  if (likely) return `May cross ${likely.level} ${likely.side} · ${format.chance(likely.probability)}`;
  if (row.limit != null && row.cannot_warn) return "Within limits · cannot warn yet";
  return row.limit == null ? "No limits set" : "Within limits";
}

function tally(shown, total, searching) {
  if (shown < total) return `${shown} of ${format.count(total)} channels. Search to find the rest.`;
  if (searching) return total ? `${format.counted(total, "channel")} found` : "No channel matches.";
  return format.counted(total, "channel");
}
