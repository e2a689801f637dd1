// The history view: every alert event, filtered, a page at a time.

import { timeOf, toneOfEvent } from "./alerts.js";
import { get, withQuery } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { channelLink, kindOf, KINDS, mark, rebuildingNote, table } from "./widgets.js";

const ROWS = 100;
const form = byId("history-filter");

let trail = { filter: null, pages: [] }; // for each page passed, the id of its last event

/** Gives what the view now asks for, and a function that loads it. */
export function historyView(source, changed) {
  const filter = filterOf(source);
  if (trail.filter !== JSON.stringify(filter)) trail = { filter: JSON.stringify(filter), pages: [] };
  const { pages } = trail;
  const turn = (change) => () => {
    change();
    changed();
  };
  async function load() {
    const skipped = pages.length * ROWS;
    const { body: events, total, headers } = await get("events", { ...filter, limit: ROWS, after: pages.at(-1) });
    return () => {
      const range = `${format.count(skipped + 1)} to ${format.count(skipped + events.length)}`;
      pointExport();
      render(
        byId("history-events"),
        rebuildingNote(headers),
        events.length ? table(["Time, UTC", "Level", "Event", "Channel", "Source", "Message"], events.map(row)) : h("p.calm", {}, "No event matches."),
      );
      render(byId("history-count"), total > 0 && `${range} of ${format.counted(total, "event")}`);
      Object.assign(byId("newer"), { disabled: pages.length === 0, onclick: turn(() => pages.pop()) });
      Object.assign(byId("older"), { disabled: !headers.has("Link"), onclick: turn(() => pages.includes(events.at(-1).id) || pages.push(events.at(-1).id)) });
    };
  }
  return [JSON.stringify(trail), load];
}

/** "To" takes in the whole of its minute. */
function filterOf(source) {
  const given = Object.fromEntries(new FormData(form));
  return { ...given, source, channel: given.channel.trim(), from: utc(given.from), to: given.to && utc(`${given.to}:59.999`) };
}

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

const pointExport = () => (byId("export").href = `api/v1/${withQuery("events", { ...filterOf(byId("source").value), format: "csv" })}`);
byId("export").addEventListener("click", (event) => {
  pointExport();
  if (!byId("history-problem").hidden) event.preventDefault();
});
form.addEventListener("input", pointExport);
form.elements.kind.append(...Object.entries(KINDS).map(([value, name]) => h("option", { value }, name)));
