// Open alerts as one card a channel, their tally in the header, and the log of recent events.

import { acknowledge, label, linkTo } from "./api.js";
import { byId, h, render } from "./dom.js";
import { between } from "./far.js";
import * as format from "./format.js";
import { askToShelve } from "./shelves.js";
import { channelLink, kindOf, LEVELS, mark, note, procedure } from "./widgets.js";

const CHANNELS_LISTED = 200;
const GRAVITY = ["predicted_crossing", "stale", "stuck", "limit"]; // rising; other kinds come last

const isUnseen = (alert) => !alert.acknowledged && !alert.shelved;
const isForecast = ({ kind }) => kind === "predicted_crossing" || kind === "trend";
const limitLevelOf = ({ level, evidence }) => evidence.limit_level ?? level; // a trend's own level is info

/** A channel's alerts are one event to an operator. Each card's worst alert comes first. */
function cardsOf(alerts) {
  const cards = new Map();
  for (const alert of alerts) {
    const key = alert.channel === "*" ? alert.alert : linkTo(alert);
    cards.set(key, [...(cards.get(key) ?? []), alert]);
  }
  const gravity = ({ kind }) => GRAVITY.indexOf(kind);
  const worstFirst = (a, b) =>
    LEVELS.indexOf(a.level) - LEVELS.indexOf(b.level) || a.playback - b.playback || gravity(b) - gravity(a);
  return [...cards].map(([key, members]) => ({ key, members: members.sort(worstFirst) }));
}

export function showAlerts({ body: alerts, total }, replays, source) {
  const cards = cardsOf(alerts);
  const items = cards.map((card) => item(card, replays.has(card.members[0].source)));
  render(byId("alerts"), items.length ? items : h("li.calm", {}, "No open alerts"));
  const cut = alerts.length < total;
  render(byId("alert-count"), total > 0 && (cut ? `${alerts.length} of ` : "") + format.count(total));

  // Only what is on show, where that is all: an alarm that came a moment ago has not been seen.
  const filter = cut ? { source: source || "*" } : { alerts: alerts.filter(isUnseen).map(({ alert }) => alert) };
  const several = cards.filter(({ members }) => members.some(isUnseen)).length > 1;
  Object.assign(byId("acknowledge-all"), { hidden: !several, onclick: () => acknowledgeFrom(byId("alerts"), filter) });
}

export function showEvents(events) {
  render(byId("events"), events.length ? events.map(entry) : h("li", {}, note("None yet.")));
}

/**
 * The header and the tab's title speak of every live source, whichever source is on show.
 * Says whether a critical alarm waits to be acknowledged.
 */
export function showTally({ body: listed, total }, replays) {
  const live = listed.filter((alert) => !replays.has(alert.source));
  const cut = live.length === listed.length && listed.length < total; // replays are listed last
  const cards = cardsOf(live.filter((alert) => !alert.shelved));
  const marks = LEVELS.map((level) => {
    const open = cards.filter(({ members }) => members[0].level === level).length;
    return open > 0 && mark(level, `${open}${cut ? "+" : ""} ${level}${level === "warning" && open > 1 ? "s" : ""}`);
  });
  const shelved = cardsOf(live).length - cards.length;
  render(byId("tally"), live.length ? marks : mark("quiet", "No live alerts"), shelved > 0 && mark("quiet", `${shelved} shelved`));
  const unseen = cardsOf(live.filter((alert) => isUnseen(alert) && alert.level !== "info"));
  document.title = unseen.length ? `(${unseen.length}) Forewarn` : "Forewarn";
  return unseen.some(({ members }) => members[0].level === "critical");
}

function item({ key, members }, replay) {
  const [worst] = members;
  const waiting = members.filter((alert) => !alert.acknowledged);
  const odd = members.find((alert) => momentOf(alert) != null);
  const passed = members.filter(({ kind, playback }) => kind === "limit" && !playback);
  const isPassed = (alert) => passed.some(({ level, side }) => level === limitLevelOf(alert) && side === alert.side);
  const hasComeTrue = (alert) => alert.state === "confirmed" || (isForecast(alert) && isPassed(alert));
  const isImplied = ({ kind, side }) => kind === "limit" && worst.kind === "limit" && side && side === worst.side && !worst.playback;
  const others = members.slice(1).filter((alert) => !hasComeTrue(alert) && (alert.playback || !isImplied(alert)));
  const returns = Math.max(...members.map((alert) => alert.returns));
  const by = members.find((alert) => alert.acknowledged_by)?.acknowledged_by;
  const filter = { alerts: waiting.map(({ alert }) => alert) };
  const button = (text, onclick) => h("button", { "data-key": text, onclick }, text);
  return h(
    `li.alert.${worst.shelved ? "quiet" : worst.level}.${waiting.length ? "" : "acknowledged"}`,
    { "data-key": key, tabindex: -1 },
    h(
      "div.row", {},
      h("span.kind", {}, worst.state === "confirmed" ? "Warning came true" : kindOf(worst), worst.level === "critical" && " · critical"),
      h("time.note", { title: "Raised, UTC" }, format.clock(worst.raised)),
    ),
    h("div.row", {}, channelLink(worst, worst.kind === "pattern" ? momentOf(worst) : null), h("span.note.name", {}, worst.source)),
    worst.description && note(worst.description),
    h("p.message", {}, messageOf(worst)),
    worst.evidence.why && !hasComeTrue(worst) && note(`${worst.evidence.why}.`),
    others.map((alert) => h(`p.message.lesser.${alert.level}`, {}, h("b", {}, kindOf(alert)), " ", messageOf(alert))),
    worst.channel === "*" && channelsOf(worst),
    h(
      "div.actions", { "data-key": "actions" },
      waiting.length > 0
        ? button("Acknowledge", ({ target }) => acknowledgeFrom(target.closest("li"), filter))
        : mark("quiet", by ? `Acknowledged by ${by}` : "Acknowledged"),
      worst.shelved ? mark("quiet", "Shelved") : button("Shelve", () => askToShelve(worst)),
      odd && button("Mark as normal", () => label(odd, momentOf(odd), "normal")),
      procedure(worst),
      members.some(hasComeTrue) && worst.state !== "confirmed" && mark("quiet", "Warning came true"),
      returns > 0 && mark("quiet", `Came back ${format.counted(returns, "time")}`),
      replay && mark("replay", "Replay"),
      worst.playback && mark("replay", "Playback"),
    ),
  );
}

/** The button is about to go, and the keyboard must not lose its place. */
function acknowledgeFrom(place, filter) {
  place.focus({ preventScroll: true });
  return acknowledge(filter);
}

function channelsOf({ source, evidence: { channels = [], count } }) {
  const links = channels.slice(0, CHANNELS_LISTED).map((channel) => h("li", {}, channelLink({ source, channel })));
  const rest = count > links.length && h("li.note", {}, `and ${format.count(count - links.length)} more`);
  return channels.length > 0 && h("details", { "data-key": "channels" }, h("summary", {}, "Which channels"), h("ul", {}, links, rest));
}

/** A forecast's own message counts from when it was written, which soon misleads. */
function messageOf(alert) {
  if (!isForecast(alert) || alert.state === "confirmed" || !alert.crossing_time) return alert.message;
  const limit = format.limit({ ...alert, level: limitLevelOf(alert) });
  const crossing = alert.kind === "trend"
    ? `May reach ${limit} ${between(alert)}`
    : `Expected to cross ${limit} at ${format.clock(alert.crossing_time)} UTC`;
  if (!alert.next_contact) return `${crossing}.`;
  return `${crossing}, ${alert.before_next_contact ? "before" : "after"} contact begins at ${format.clock(alert.next_contact)}.`;
}

/** A time within what an outlier or pattern alert is about, by which it can be labelled. */
function momentOf({ kind, evidence, raised }) {
  if (kind === "outlier") return format.seconds(raised);
  if (kind !== "pattern") return null;
  return (format.seconds(evidence.cycle_start) + format.seconds(evidence.cycle_end)) / 2;
}

export const toneOfEvent = ({ state, level, shelved }) => (["raised", "confirmed"].includes(state) && !shelved ? level : "quiet");

function entry(event) {
  return h(
    `li.event.${toneOfEvent(event)}`,
    { "data-key": event.id, title: event.message },
    h("time", {}, format.clock(event.time)),
    channelLink(event),
    h("span.what", {}, `${kindOf(event)}: ${event.state}`),
  );
}
