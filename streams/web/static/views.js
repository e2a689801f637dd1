// Which of the views is on show. The address says, so Back works.

import { auditView } from "./audit.js";
import { byId, render } from "./dom.js";
import { fleetView } from "./fleet.js";
import { historyView } from "./history.js";
import { shiftView } from "./shift.js";

const VIEWS = { history: historyView, shift: shiftView, fleet: fleetView, audit: auditView };
const RELOAD_MS = 5000;

let loaded = {}; // {key, at}

export function currentView() {
  const name = new URLSearchParams(location.hash.slice(1)).get("view");
  return Object.hasOwn(VIEWS, name) ? name : "live";
}

export function showCurrentView() {
  const current = currentView();
  document.body.dataset.view = current;
  if (current === "live") byId("to-live").href = location.hash || "#";
  for (const name of ["live", ...Object.keys(VIEWS)]) byId(`to-${name}`).ariaCurrent = name === current ? "page" : null;
}

/** It goes its own pace, so that a slow or refused question holds up no alarm. */
export async function refreshView(force = false) {
  const name = currentView();
  if (name === "live") return;
  const [asked, load] = VIEWS[name](byId("source").value, refreshView);
  if (!force && loaded.key === name + asked && !(performance.now() - loaded.at >= RELOAD_MS)) return;
  const mine = (loaded = { key: name + asked });
  const outcome = await load().catch((error) => error);
  if (loaded !== mine) return;
  mine.at = performance.now();
  const failed = outcome instanceof Error;
  Object.assign(byId(`${name}-problem`), { textContent: failed ? `${outcome.message}.` : "", hidden: !failed });
  if (!failed) outcome();
  else for (const part of byId(name).querySelectorAll(".answer")) render(part); // it was to another question
}

function writeAddress(view, form) {
  const given = [...new FormData(form)].filter(([, value]) => value);
  byId(`to-${view}`).href = `#${new URLSearchParams([["view", view], ...given])}`;
  if (currentView() === view) history.replaceState(null, "", byId(`to-${view}`).href);
}

function readAddress() {
  const [view, given] = [currentView(), new URLSearchParams(location.hash.slice(1))];
  if (view === "live") return;
  const form = byId(`${view}-filter`);
  form.reset();
  for (const field of form.elements) if (given.has(field.name)) field.value = given.get(field.name);
  byId(`to-${view}`).href = location.hash;
}

addEventListener("hashchange", readAddress);
readAddress();
for (const name of Object.keys(VIEWS)) {
  const form = byId(`${name}-filter`);
  form.onchange = () => {
    writeAddress(name, form);
    refreshView();
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    refreshView(true);
  };
}
