// Open alerts, their tally in the header, and the log of recent events.

import { acknowledge, label, linkTo } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { mark, note } from "./widgets.js";

const EVENTS_SHOWN = 12;
const KINDS = {
  predicted_crossing: "Predicted crossing",
  limit: "Out of limits",
  stale: "Stale",
  predict_diverged: "Predict diverged",
  drift: "Drift",
  outlier: "Outlier",
  pattern: "Unusual pattern",
};

export const kindOf = (alert) => KINDS[alert.kind] ?? format.sentence(format.words(alert.kind));

export function showAlerts({ body: alerts, total }, replays) {
  const items = alerts.map((alert) => item(alert, replays.has(alert.source)));
  render(byId("alerts"), items.length ? items : h("li.calm", {}, "No open alerts"));
  const cut = alerts.length < total;
  render(byId("alert-count"), total > 0 && (cut ? `${alerts.length} of ` : "") + format.count(total));
}

export function showEvents(events) {
  const notable = events.filter((event) => event.state !== "updated").slice(0, EVENTS_SHOWN);
  render(byId("events"), notable.length ? notable.map(entry) : h("li", {}, note("None yet.")));
}

/** The header and the tab's title speak of every live source, whichever source is on show. */
export function showTally({ body: listed, total }, replays) {
  const alerts = listed.filter((alert) => !replays.has(alert.source));
  const cut = alerts.length === listed.length && listed.length < total; // replays are listed last
  const marks = ["critical", "warning", "info"].map((level) => {
    const open = alerts.filter((alert) => alert.level === level).length;
    return open > 0 && mark(level, `${open}${cut ? "+" : ""} ${level}${level === "warning" && open > 1 ? "s" : ""}`);
  });
  render(byId("tally"), alerts.length ? marks : mark("quiet", "No live alerts"));
  const unseen = alerts.filter((alert) => !alert.acknowledged && alert.level !== "info").length;
  document.title = unseen ? `(${unseen}) Forewarn` : "Forewarn";
}

function item(alert, replay) {
  const moment = momentOf(alert);
  const level = alert.level === "critical" ? " · critical" : "";
  return h(
    `li.alert.${alert.level}.${alert.acknowledged ? "acknowledged" : ""}`,
    { "data-key": alert.alert },
    h(
      "div.row", {},
      h("span.kind", {}, alert.state === "confirmed" ? "Warning came true" : kindOf(alert), level),
      h("time.note", { title: "Raised, UTC" }, format.clock(alert.raised)),
    ),
    h(
      "div.row", {},
      h("a.name", { href: linkTo(alert, alert.kind === "pattern" ? moment : null) }, alert.channel),
      h("span.note.name", {}, alert.source),
    ),
    h("p.message", {}, messageOf(alert)),
    h(
      "div.actions", {},
      alert.acknowledged
        ? mark("quiet", "Acknowledged")
        : h("button", { onclick: () => acknowledge(alert) }, "Acknowledge"),
      moment != null && h("button", { onclick: () => label(alert, moment, "normal") }, "Mark as normal"),
      replay && mark("replay", "Replay"),
      alert.playback && mark("replay", "Playback"),
    ),
  );
}

/** A warning's own message counts from when it was written, which soon misleads. */
function messageOf(alert) {
  if (alert.kind !== "predicted_crossing" || alert.state === "confirmed" || !alert.crossing_time) return alert.message;
  const limit = `${alert.level} ${alert.side} (${format.limit(alert.limit, alert.unit)})`;
  return `Expected to cross ${limit} at ${format.clock(alert.crossing_time)} UTC.`;
}

/** A time within what an outlier or pattern alert is about, by which it can be labelled. */
function momentOf({ kind, evidence, raised }) {
  if (kind === "outlier") return format.seconds(raised);
  if (kind !== "pattern") return null;
  return (format.seconds(evidence.cycle_start) + format.seconds(evidence.cycle_end)) / 2;
}

function entry(event) {
  const tone = event.state === "raised" || event.state === "confirmed" ? event.level : "quiet";
  return h(
    `li.event.${tone}`,
    { "data-key": event.id, title: event.message },
    h("time", {}, format.clock(event.time)),
    h("a.name", { href: linkTo(event) }, event.channel),
    h("span.what", {}, `${kindOf(event)}: ${event.state}`),
  );
}
