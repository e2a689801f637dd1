// Open alerts as one card a channel, their tally in the header, and the log of recent events.

import { acknowledge, label, linkTo } from "./api.js";
import { byId, h, render } from "./dom.js";
import { between } from "./far.js";
import * as format from "./format.js";
import { oddestMoment } from "./outliers.js";
import { heldStill, noteArrivals, readBefore } from "./pointer.js";
import { may } from "./session.js";
import { askToShelve } from "./shelves.js";
import { channelLink, kindOf, LEVELS, mark, note, procedure } from "./widgets.js";

const CHANNELS_LISTED = 200;
const GRAVITY = ["predicted_crossing", "stale", "stuck", "limit"]; // rising; other kinds come last

let waitingCards = new Set();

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

/** Criticals come first. A card keeps its place when it is acknowledged, until the focus leaves. */
function inOrder(cards, replays) {
  const hasFocus = byId("alerts").contains(document.activeElement);
  const isWaiting = ({ key, members }) => members.some(isUnseen) || (hasFocus && waitingCards.has(key));
  waitingCards = new Set(cards.filter(isWaiting).map(({ key }) => key));
  const rank = ({ key, members: [worst] }) =>
    [replays.has(worst.source), worst.shelved, worst.level !== "critical", !waitingCards.has(key), LEVELS.indexOf(worst.level)].map(Number).join("");
  return cards.sort((a, b) => rank(a).localeCompare(rank(b)) || b.members[0].raised.localeCompare(a.members[0].raised) || a.key.localeCompare(b.key));
}

export function showAlerts({ body: { alerts, values }, total }, replays, source, showMore) {
  noteArrivals(alerts);
  const cards = inOrder(cardsOf(alerts), replays);
  const { items, below } = heldStill(cards.map((card) => item(card, replays, values)));
  render(byId("alerts"), items.length ? items : h("li.calm", {}, "No open alerts"));
  const cut = alerts.length < total;
  const newCount = below.length > 0 && mark(below.some((card) => card.matches(".critical")) ? "critical" : "quiet", `${below.length} new below`);
  render(byId("alert-count"), newCount || (total > 0 && (cut ? `${alerts.length} of ` : "") + format.count(total)));
  Object.assign(byId("more-alerts"), { hidden: !cut, onclick: showMore });

  // A critical alarm is acknowledged only if it is on show.
  const unlisted = cut ? ["warning", "info"].map((level) => ({ source: source || "*", level })) : [];
  const onShow = alerts.filter((alert) => isUnseen(alert) && (!cut || alert.level === "critical"));
  const several = cards.filter(({ members }) => members.some(isUnseen)).length > 1;
  const onclick = ({ target }) => acknowledgeFrom(byId("alerts"), { alerts: readBefore(target, onShow) }, ...unlisted);
  Object.assign(byId("acknowledge-all"), { hidden: !several || !may("operate"), onclick });
}

export function showEvents(events) {
  render(byId("events"), events.length ? events.map(entry) : h("li", {}, note("None yet.")));
}

/** The header and the tab's title speak of every live source, whichever source is on show. */
export function showTally({ by_level: counts, shelved, unacknowledged }) {
  const marks = LEVELS.filter((level) => counts[level] > 0).map((level) =>
    mark(level, level === "warning" ? format.counted(counts[level], level) : `${format.count(counts[level])} ${level}`),
  );
  if (shelved > 0) marks.push(mark("quiet", `${shelved} shelved`));
  render(byId("tally"), marks.length ? marks : mark("quiet", "No live alerts"));
  document.title = unacknowledged ? `(${unacknowledged}) Forewarn` : "Forewarn";
}

function item({ key, members }, replays, values) {
  const [worst] = members;
  const replay = replays.has(worst.source);
  const own = Object.hasOwn(values, worst.source) ? values[worst.source] : {};
  const value = Object.hasOwn(own, worst.channel) ? own[worst.channel] : null;
  const waiting = members.filter((alert) => !alert.acknowledged);
  const odd = members.find((alert) => momentOf(alert) != null);
  const passed = members.filter(({ kind, playback }) => kind === "limit" && !playback);
  const isPassed = (alert) => passed.some(({ level, side }) => level === limitLevelOf(alert) && side === alert.side);
  const hasComeTrue = (alert) => alert.state === "confirmed" || (isForecast(alert) && isPassed(alert));
  const isImplied = ({ kind, side }) => kind === "limit" && worst.kind === "limit" && side && side === worst.side && !worst.playback;
  const others = members.slice(1).filter((alert) => !hasComeTrue(alert) && (alert.playback || !isImplied(alert)));
  const returns = Math.max(...members.map((alert) => alert.returns));
  const by = worst.acknowledged_by;
  const button = (text, onclick) => may("operate") && h("button", { "data-key": text, onclick }, text);
  return h(
    `li.alert.${worst.shelved ? "quiet" : worst.level}.${waiting.length ? "" : "acknowledged"}`,
    { "data-key": key, tabindex: -1 },
    h(
      "div.row", {},
      h("span.kind", {}, worst.state === "confirmed" ? "Warning came true" : kindOf(worst), worst.level === "critical" && " · critical"),
      h("time.note", { title: "Raised, UTC" }, format.clock(worst.raised)),
    ),
    h("div.row", {}, channelLink(worst, worst.kind === "pattern" ? momentOf(worst) : null), h("span.note.name.source", { title: worst.source }, worst.source)),
    worst.description && note(worst.description),
    h("p.message", {}, messageOf(worst, value)),
    worst.evidence.why && !hasComeTrue(worst) && note(`${worst.evidence.why}.`),
    others.map((alert) => h(`p.message.lesser.${alert.level}`, {}, h("b", {}, kindOf(alert)), " ", messageOf(alert, value))),
    worst.channel === "*" && channelsOf(worst),
    h(
      "div.actions", { "data-key": "actions" },
      waiting.length > 0
        ? button("Acknowledge", ({ target }) => acknowledgeFrom(target.closest("li"), { alerts: readBefore(target, waiting) }))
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
function acknowledgeFrom(place, ...filters) {
  place.focus({ preventScroll: true });
  return acknowledge(filters);
}

function channelsOf({ source, evidence: { channels = [], count } }) {
  const links = channels.slice(0, CHANNELS_LISTED).map((channel) => h("li", {}, channelLink({ source, channel })));
  const rest = count > links.length && h("li.note", {}, `and ${format.count(count - links.length)} more`);
  return channels.length > 0 && h("details", { "data-key": "channels" }, h("summary", {}, "Which channels"), h("ul", {}, links, rest));
}

/** An alert's own message has the value, or the time to go, of when it was written. */
function messageOf(alert, value) {
  if (alert.kind === "limit" && alert.side && !alert.playback && value != null) {
    const isPast = alert.side === "high" ? value >= alert.limit : value <= alert.limit;
    const past = `${alert.side === "high" ? "above" : "below"} its ${alert.level} ${alert.side} limit of ${format.amount(alert.limit, alert.unit)}`;
    return `${alert.channel} ${isPast ? `is ${past},` : `was ${past}, and is now`} at ${format.amount(value, alert.unit)}`;
  }
  if (!isForecast(alert) || alert.state === "confirmed" || !alert.crossing_time) return alert.message;
  const limit = format.limit({ ...alert, level: limitLevelOf(alert) });
  const crossing = alert.kind === "trend"
    ? `May reach ${limit} ${between(alert)}`
    : `Expected to cross ${limit} at ${format.clock(alert.crossing_time)} UTC`;
  if (!alert.next_contact) return `${crossing}.`;
  return `${crossing}, ${alert.before_next_contact ? "before" : "after"} contact begins at ${format.clock(alert.next_contact)}.`;
}

/** A time within what an outlier or pattern alert is about, by which it can be labelled. */
function momentOf({ kind, evidence }) {
  if (kind === "outlier") return oddestMoment(evidence);
  if (kind !== "pattern") return null;
  return (format.seconds(evidence.cycle_start) + format.seconds(evidence.cycle_end)) / 2;
}

export const timeOf = (event) => (event.state === "acknowledged" && event.acknowledged_at) || event.time;
export const toneOfEvent = ({ state, level, shelved }) => (["raised", "confirmed"].includes(state) && !shelved ? level : "quiet");

function entry(event) {
  return h(
    `li.event.${toneOfEvent(event)}`,
    { "data-key": event.id, title: event.message },
    h("time", {}, format.clock(timeOf(event))),
    channelLink(event),
    h("span.what", {}, `${kindOf(event)}: ${event.state}`),
  );
}
