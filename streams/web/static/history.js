// The history view: every alert event, filtered, a page at a time.

import { timeOf, toneOfEvent } from "./alerts.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { pagedView } from "./paging.js";
import { channelLink, kindOf, KINDS, mark, rebuildingNote, table } from "./widgets.js";

const form = byId("history-filter");
const buttons = { export: "export", newer: "newer", older: "older" };

export const historyView = pagedView("history", "events", buttons, filterOf, ({ body: events, total, headers }, skipped) => {
  const range = `${format.count(skipped + 1)} to ${format.count(skipped + events.length)}`;
  render(
    byId("history-events"),
    rebuildingNote(headers),
    events.length ? table(["Time, UTC", "Level", "Event", "Channel", "Source", "Message"], events.map(row)) : h("p.calm", {}, "No event matches."),
  );
  render(byId("history-count"), total > 0 && `${range} of ${format.counted(total, "event")}`);
});

function filterOf(source) {
  const given = Object.fromEntries(new FormData(form));
  return { ...given, source, channel: given.channel.trim(), ...timesOf(given) };
}

/** "To" takes in the whole of its minute. */
export const timesOf = ({ from, to }) => ({ from: utc(from), to: to && utc(`${to}:59.999`) });

/** Times are typed in UTC, wherever the browser is. */
export const utc = (typed) => typed && `${typed}Z`;

function row(event) {
  const by = event.state === "acknowledged" && event.acknowledged_by ? ` by ${event.acknowledged_by}` : "";
  return [
    event.id,
    h("time", {}, format.dateAndTime(timeOf(event))),
    mark(toneOfEvent(event), event.level),
    [`${kindOf(event)}: ${event.state}${by} `, event.shelved && mark("quiet", "Shelved"), event.playback && mark("replay", "Playback")],
    channelLink(event),
    event.source,
    event.message,
  ];
}

form.elements.kind.append(...Object.entries(KINDS).map(([value, name]) => h("option", { value }, name)));
