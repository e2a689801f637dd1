// The shift view: what one shift hands to the next.

import { get } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { utc } from "./history.js";
import { bar, card, channelLink, facts, kindOf, LEVELS, mark, note, rebuildingNote, table } from "./widgets.js";

/** Gives what the view now asks for, and a function that loads it. */
export function shiftView(source) {
  const { hours, to } = Object.fromEntries(new FormData(byId("shift-filter")));
  async function load() {
    const end = to ? format.seconds(utc(to)) : null; // or the server's present, which this clock may be behind
    const from = format.iso((end ?? Date.now() / 1000) - hours * 3600);
    const { body: shift, headers } = await get("summary", { source, from, to: utc(to) });
    return () => render(
      byId("shift-summary"),
      rebuildingNote(headers),
      totals(shift),
      h("div.halves", {}, warnings(shift), acknowledgements(shift), noisiest(shift)),
      alarms(shift),
    );
  }
  return [JSON.stringify([source, hours, to]), load];
}

function totals(shift) {
  const { critical, warning, info } = shift.by_level;
  const span = `${format.dateAndTime(shift.from)} to ${format.clock(shift.to, shift.from)} UTC`;
  const counts = { Alerts: shift.raised, Critical: critical, Warning: warning, Info: info, Shelved: shift.shelved, "Open at its start": shift.carried_over.length };
  const figures = Object.fromEntries(Object.entries(counts).map(([name, count]) => [name, format.count(count)]));
  return card("totals", "This shift", span, facts({ ...figures, "Alarms in ten minutes": shift.per_ten_minutes?.toFixed(2) }));
}

function alarms({ alarms: listed, carried_over: earlier, raised, to }) {
  const row = (alarm) => [
    alarm.alert,
    h("time", {}, format.clock(alarm.raised, to)),
    mark(alarm.shelved ? "quiet" : alarm.level, alarm.level),
    [`${kindOf(alarm)} `, alarm.shelved && mark("quiet", "Shelved"), alarm.late && mark("replay", "Came late"), earlier.includes(alarm) && mark("quiet", "From before")],
    channelLink(alarm),
    alarm.source,
    alarm.acknowledged ? `By ${alarm.acknowledged_by || "someone unnamed"}` : "Not acknowledged",
    alarm.cleared ? `Cleared ${format.clock(alarm.cleared, to)}` : h("b", {}, "Still open"),
  ];
  const aside = listed.length < raised ? `the worst ${listed.length} of ${format.count(raised)}` : "worst first";
  const headings = ["Raised, UTC", "Level", "Kind", "Channel", "Source", "Acknowledged", "Now"];
  const rows = [...listed, ...earlier].sort((a, b) => LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level)).map(row);
  return card("alarms", "What alarmed", aside, rows.length ? h("div.log", {}, table(headings, rows)) : note("Nothing."));
}

function warnings({ warnings: { raised, came_true: cameTrue, ended, open, confirmed } }) {
  const lead = (alarm) => format.duration(Math.max(format.seconds(alarm.confirmed) - format.seconds(alarm.raised), 0));
  const rows = confirmed.map((alarm) => [alarm.alert, channelLink(alarm), alarm.source, mark(alarm.level, alarm.level), lead(alarm)]);
  return card(
    "warnings", "Warnings that came true", "",
    raised > 0 && note(`${cameTrue} of ${raised} came true. Ended with no crossing: ${ended}. Still open: ${open}.`),
    rows.length ? table(["Channel", "Source", "Limit", "Notice"], rows) : !raised && note("None was raised."),
  );
}

function acknowledgements({ acknowledged }) {
  const rows = acknowledged.map(({ by, alerts }) => [`by ${by}`, by || "Someone unnamed", format.count(alerts)]);
  return card("acknowledged", "Who acknowledged", "", rows.length ? table(["Operator", "Alerts"], rows) : note("Nobody."));
}

function noisiest({ noisiest: channels }) {
  const name = (each) => [channelLink(each), h("span.note", {}, ` ${each.source}`, each.returns > 0 && `, ${format.counted(each.returns, "return")}`)];
  const bars = channels.map((each) => bar(name(each), each.alarms / channels[0].alarms, "info", format.count(each.alarms)));
  return card("noisiest", "Noisiest channels", "alerts raised", bars.length ? bars : note("None."));
}
