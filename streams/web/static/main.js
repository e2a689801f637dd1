// Polls the API once a second and hands each answer to its panel.

import { showAlerts, showEvents, showTally } from "./alerts.js";
import { get, linkTo } from "./api.js";
import { showChannels } from "./channels.js";
import { loadDetail } from "./detail.js";
import { byId, h, isNarrow, render } from "./dom.js";
import * as format from "./format.js";
import "./keys.js";
import { loadSession } from "./session.js";
import { recall, remember } from "./settings.js";
import { showShelves } from "./shelves.js";
import { soundIf } from "./sound.js";
import { showTimeline, TIMELINE_ROWS } from "./timeline.js";
import { currentView, refreshView, showCurrentView } from "./views.js";

const REFRESH_MS = 1000;
const TYPING_MS = 150;
const ROWS = 100;
const EVENTS = 12;
const NOTABLE = "raised,confirmed,acknowledged,cleared";

let timer;
let round = 0;
let isWaiting = false; // for the timer, not for an answer
let lastAnswer = null;
let openedInCalm = null;
let cardsWanted = ROWS;
let isToScroll = true; // to the channel, once it is on show
const hearing = { isAlarming: false, isLost: false };

function refreshIn(milliseconds) {
  round += 1; // answers still on their way are now out of date
  clearTimeout(timer);
  timer = setTimeout(refresh, milliseconds);
  isWaiting = true;
}

async function refresh() {
  const mine = round;
  isWaiting = false;
  showCurrentView();
  try {
    if (!(await loadSession())) throw new Error("sign in to go on");
    refreshView();
    const show = await load();
    if (mine !== round) return;
    await show();
    lastAnswer = Date.now() / 1000;
    byId("trouble").hidden = true;
  } catch (error) {
    const since = lastAnswer ? `Not updated since ${format.clock(lastAnswer)} UTC` : "Not connected";
    Object.assign(byId("trouble"), { textContent: `${since}: ${error.message}.`, hidden: isNewcomer() });
  }
  hearing.isLost = !byId("trouble").hidden;
  if (mine === round) refreshIn(REFRESH_MS);
}

// Whoever has yet to sign in has lost nothing. One who is signed out in mid-shift must be told.
const isNewcomer = () => !lastAnswer && !byId("sign-in").hidden;

async function load() {
  const source = byId("source").value;
  const q = byId("search").value.trim();
  const [timeline, sources, channels, desk, events, shelves] = await Promise.all([
    get("timeline", { source, limit: TIMELINE_ROWS + 1 }),
    get("sources"),
    get("channels", { source, q, limit: ROWS }),
    get("desk", { source, limit: cardsWanted }),
    get("events", { source, limit: EVENTS, state: NOTABLE, count: false }),
    get("shelves"),
  ]);
  const isLive = currentView() === "live";
  const wasChosen = Boolean(selection());
  if (isLive && channels.body.length) openMostUrgent(channels.body[0], q !== "");
  const selected = selection();
  const showDetail = isLive ? await loadDetail(selected, q, () => refreshIn(0)) : () => {};
  const replays = new Set(sources.body.filter(({ replay }) => replay).map(({ source }) => source));
  return async () => {
    showSources(sources.body);
    showTimeline(timeline.body);
    showChannels(channels, desk.body.alerts, selected, q !== "");
    showAlerts(desk, replays, source, showMoreAlerts);
    showTally(desk.body.tally);
    hearing.isAlarming = desk.body.tally.unacknowledged_critical > 0;
    showShelves(shelves.body ?? []);
    showEvents(events.body);
    await showDetail();
    if (isToScroll && isLive && wasChosen && isNarrow()) document.querySelector("main").scrollIntoView();
    isToScroll = false;
  };
}

function showMoreAlerts() {
  cardsWanted *= 2;
  refreshIn(0);
}

// It opens by itself, and stays until another is chosen. One that opened only because all was calm
// gives way to the first that is not.
function openMostUrgent(row, isSearched) {
  const isCalm = row.state === "ok";
  if (selection() && (isCalm || location.hash !== openedInCalm)) return;
  history.replaceState(null, "", linkTo(row));
  openedInCalm = isCalm && !isSearched ? location.hash : null;
}

function selection() {
  const { source, channel, cycle } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return source && channel ? { source, channel, cycle } : null;
}

function showSources(sources) {
  const options = sources.map(({ source, replay }) =>
    h("option", { value: source, "data-key": source }, source, replay && " (replay)"),
  );
  render(byId("source"), h("option", { value: "" }, "All sources"), options);
}

function showClock() {
  byId("clock").textContent = `${format.dateAndTime(Date.now() / 1000)} UTC`;
}

const channelIn = (address) => linkTo(Object.fromEntries(new URLSearchParams(new URL(address).hash.slice(1))));

addEventListener("hashchange", ({ oldURL, newURL }) => {
  isToScroll ||= channelIn(oldURL) !== channelIn(newURL);
  refreshIn(0);
  showCurrentView();
});
// A link to the channel that is open changes no address, yet it is a choice.
addEventListener("click", ({ target }) => {
  if (!target.closest?.('a[href^="#source="]')) return;
  [openedInCalm, isToScroll] = [null, true];
  refreshIn(0);
});
byId("search").addEventListener("keydown", async ({ key, target }) => {
  if (key !== "Enter") return;
  const { body } = await get("channels", { source: byId("source").value, q: target.value.trim(), limit: 1 }).catch(() => ({}));
  if (body?.length) [openedInCalm, location.hash] = [null, linkTo(body[0])];
});
addEventListener("acted", () => refreshIn(TYPING_MS));
byId("search").addEventListener("input", () => refreshIn(TYPING_MS));
byId("source").addEventListener("change", () => {
  if (currentView() === "live") history.replaceState(null, "", "#");
  refreshIn(0);
});
byId("operator").value = recall("operator");
byId("operator").addEventListener("input", ({ target }) => remember("operator", target.value));
new Worker(new URL("static/ticker.js", location.origin + location.pathname)).onmessage = () => {
  soundIf(hearing);
  if (document.hidden && isWaiting) refreshIn(0);
};
setInterval(() => {
  showClock();
  soundIf(hearing);
}, 250);
showClock();
refreshIn(0);
