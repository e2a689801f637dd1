// Every expected crossing of the fleet on one axis of time to go, with the planned contacts.

import { linkTo } from "./api.js";
import { byId, h, render } from "./dom.js";
import { presentOf } from "./far.js";
import * as format from "./format.js";

const TICKS = [["1 min", 60], ["10 min", 600], ["1 h", 3600], ["6 h", 21600], ["1 d", 86400], ["1 week", 604800], ["1 month", 2592000], ["6 months", 15552000]];
const KNEE = 20; // seconds; the axis is logarithmic beyond it, so that minutes and weeks both show
export const TIMELINE_ROWS = 8;

export function showTimeline({ crossings, contacts }) {
  byId("timeline").hidden = crossings.length === 0;
  if (!crossings.length) return;
  const shown = crossings.slice(0, TIMELINE_ROWS);
  const nowOf = new Map(shown.map((crossing) => [crossing.source, presentOf(format.seconds(crossing.crossing_time) - crossing.seconds_to_crossing, crossing.replay)]));
  const wait = (source, time) => Math.max(format.seconds(time) - nowOf.get(source), 0);
  const longest = Math.max(...shown.map(({ source, crossing_latest }) => wait(source, crossing_latest)));
  const end = (TICKS.find(([, seconds]) => seconds > longest) ?? TICKS.at(-1))[1];
  const at = (seconds) => Math.min((100 * Math.log1p(seconds / KNEE)) / Math.log1p(end / KNEE), 100);
  const stretch = (source, from, to) => {
    const left = at(wait(source, from));
    return `left: ${left.toFixed(2)}%; width: ${(at(wait(source, to)) - left).toFixed(2)}%`;
  };
  const lane = (crossing) => {
    const { source, channel, level, side, alert, probability } = crossing;
    const left = wait(source, crossing.crossing_time);
    const passes = contacts.filter((contact) => contact.source === source && wait(source, contact.end) > 0 && wait(source, contact.start) < end);
    const tone = alert === "predicted_crossing" ? level : alert === "trend" ? "info" : "quiet";
    const title = `${format.limit(crossing)} at ${format.dateAndTime(crossing.crossing_time)} UTC`;
    return h(
      `a.lane.${tone}`, { href: linkTo(crossing), title, "data-key": `${linkTo(crossing)} ${level} ${side}` },
      h("span.name", {}, channel, " ", h("small", {}, source)),
      h(
        "span.axis", {},
        passes.map((contact) => h("span.contact", { style: stretch(source, contact.start, contact.end), title: `Contact from ${format.dateAndTime(contact.start)} UTC` })),
        h("span.range", { style: stretch(source, crossing.crossing_earliest, crossing.crossing_latest) }),
        h("span.dot", { style: `left: ${at(left).toFixed(2)}%` }),
      ),
      h("span.when", {}, `${left >= 1 ? format.duration(left) : "due"} · ${format.chance(probability)}`),
    );
  };
  const ticks = [["now", 0], ...TICKS].filter(([, seconds]) => seconds <= end);
  const aside = [crossings.length > shown.length && `the ${shown.length} soonest`, contacts.length > 0 && "contacts in green"];
  render(
    byId("timeline"),
    h("h3", {}, "Expected crossings", h("small", {}, aside.filter(Boolean).join(" · "))),
    shown.map(lane),
    h("div.lane.ticks", {}, h("span"), h("span.axis", {}, ticks.map(([name, seconds]) => h("span", { style: `left: ${at(seconds).toFixed(2)}%` }, name)))),
  );
}
