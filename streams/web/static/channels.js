// The ranked list of channels.

import { linkTo } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { marksOf, reading, toneOf } from "./widgets.js";

export function showChannels({ body: rows, total }, selected, searching) {
  const manySources = new Set(rows.map((row) => row.source)).size > 1;
  render(byId("channels"), rows.map((row) => item(row, selected, manySources)));
  render(byId("channel-count"), tally(rows.length, total, searching));
}

function item(row, selected, manySources) {
  const current = row.source === selected?.source && row.channel === selected?.channel;
  const link = h(
    `a.channel.${toneOf(row)}`,
    { href: linkTo(row), "aria-current": current && "true", title: row.channel },
    h("div.row", {}, h("span.name", {}, row.channel), reading(row)),
    h("div.row", {}, h("span.state", {}, summary(row)), h("span.actions", {}, marksOf(row))),
    manySources && h("div.note.origin", {}, row.source),
  );
  return h("li", { "data-key": linkTo(row) }, link);
}

function summary(row) {
  const coming = row.seconds_to_crossing != null;
  const when = coming && `${row.level} ${row.side} in ${format.duration(row.seconds_to_crossing)}`;
  if (row.state === "critical" || row.state === "warning") {
    return coming ? `Past limit · ${when}` : `Past ${row.level} ${row.side}`;
  }
  if (row.phase === "stale") return "No recent samples";
  if (coming) return `${format.sentence(when)} · ${format.chance(row.probability)}`;
  if (row.state === "predicted") return `${format.sentence(row.level)} ${row.side} warned of`;
  if (row.value == null) return "No valid value";
  return row.limit == null ? "No limits set" : "Within limits";
}

function tally(shown, total, searching) {
  if (shown < total) return `${shown} of ${format.count(total)} channels. Search to find the rest.`;
  if (searching) return total ? `${format.counted(total, "channel")} found` : "No channel matches.";
  return format.counted(total, "channel");
}
