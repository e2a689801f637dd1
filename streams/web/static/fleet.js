// The fleet view: what crosses before each next contact, who is unlike her sisters, and margins.

import { get, getSlowly } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { card, channelLink, curves, mark, note, table } from "./widgets.js";

const MARGINS = 50;
const SISTERS = 12;
const day = (time) => time.slice(0, 10);
const signed = (value) => (value == null ? "" : `${value > 0 ? "+" : ""}${Number(value.toPrecision(3))}`);
const labelled = (label, ...content) => h("span", { "data-label": label }, ...content);

let slow = {}; // {key, isLoading}: these take longer than the board, which does not wait for them

/** Gives what the view now asks for, and a function that loads it. */
export function fleetView(source) {
  const { last } = Object.fromEntries(new FormData(byId("fleet-filter")));
  const key = JSON.stringify([source, last]);
  async function load() {
    if (slow.key !== key || !slow.isLoading) loadSlowly(key, source, last);
    const { body } = await get("board", { source });
    return () => render(byId("board"), board(body ?? []));
  }
  return [key, load];
}

async function loadSlowly(key, source, last) {
  if (slow.key !== key) render(byId("margins"), note("Asking every source…"));
  const mine = (slow = { key, isLoading: true });
  const parts = await Promise.all([
    getSlowly("fleet", { source, unlike: true, limit: SISTERS }).then(sisters),
    getSlowly("margins", { source, last, curves: true, limit: MARGINS }).then(margins),
  ]).catch((error) => h("p.problem", {}, `No margins: ${error.message}.`));
  mine.isLoading = false;
  if (slow === mine) render(byId("margins"), parts);
}

function board(rows) {
  const crossing = (each) => h(
    "div", {}, mark(each.alert === "predicted_crossing" ? each.level : "quiet", format.chance(each.probability)), " ",
    channelLink(each), ` ${format.limit(each)} at ${format.clock(each.crossing_time)}`,
  );
  const line = ({ source, replay, heard, next_contact: start, contact_ends: end, crossings, later }) => [
    source,
    [h("b", {}, source), replay && mark("replay", "Replay")],
    heard && labelled("Heard", h("time", {}, format.clock(heard))),
    labelled("Next contact", start ? `${format.clock(start)} to ${format.clock(end, start)}` : "None planned"),
    [crossings.length ? crossings.map(crossing) : h("span.note", {}, "Nothing expected"), later > 0 && note(`${later} more after it`)],
  ];
  const headings = ["Source", "Last heard", "Next contact", "Expected to cross before it"];
  return card("board", "Next contacts", "UTC; soonest crossing first", rows.length ? h("div.log", {}, table(headings, rows.map(line))) : note("No source yet."));
}

function sisters({ body, total }) {
  const figure = (row) => h(
    "figure", {},
    h("figcaption", {}, h("b", {}, row.source), " ", channelLink(row), note(`${row.message}.`)),
    curves(row.chart.map((values) => ({ values })).reverse(), `${row.channel} of ${row.source} among its sisters`),
    note(`The last ${row.chart[0].length} days, at like conditions. The bold line is ${row.source}.`),
  );
  const aside = total > body?.length ? `the furthest ${body.length} of ${total}` : "";
  return card("sisters", "Unlike their sisters", aside, body?.length ? h("div.halves", {}, body.map(figure)) : note("None. It takes three sources, and some days, to tell."));
}

function margins({ body, total, headers }) {
  const runsOut = ({ margin, runs_out: date, runs_out_earliest: earliest, runs_out_latest: latest }) =>
    date && (margin < 0 ? mark("critical", `Passed ${day(date)}`) : labelled("Runs out", day(date), note(`${day(earliest)} to ${day(latest)}`)));
  const line = (row) => [
    JSON.stringify([row.source, row.channel, row.level, row.side]),
    [channelLink(row), note(row.source)],
    format.limit(row),
    labelled("Worst", format.number(row.worst)),
    labelled("Margin", h("b", {}, row.margin == null ? "no samples" : format.number(row.margin))),
    row.change != null && labelled("Change", signed(row.change)),
    row.trend_per_day != null && labelled("A day", signed(row.trend_per_day)),
    runsOut(row),
    row.history.length > 1 && curves([{ values: row.history }], "The margin of late", "small"),
  ];
  const headings = ["Channel", "Limit", "Worst", "Margin", "Change", "Trend a day", "Runs out", ""];
  return card(
    "margins", "Margins", total > MARGINS ? `the least ${MARGINS} of ${format.count(total)}` : "least first",
    headers.has("X-Unanswered") && h("p.mark.warning", {}, `No worker answered for ${headers.get("X-Unanswered")} of the sources.`),
    body?.length ? h("div.log", {}, table(headings, body.map(line))) : note("No channel has a limit."),
  );
}
