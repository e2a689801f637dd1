// Shortcuts. Everything can also be reached by Tab, and no single key acts on an alarm.

import { byId } from "./dom.js";

const go = (view) => () => byId(`to-${view}`).click();
const SHORTCUTS = {
  1: go("live"),
  2: go("history"),
  3: go("shift"),
  4: go("fleet"),
  5: go("audit"),
  "/": () => [byId("search"), byId("history-filter").elements.channel].find((input) => input.offsetParent)?.focus(),
  a: () => (stopsIn(byId("alerts"))[0] ?? byId("alerts")).focus(),
  c: () => (byId("channels").querySelector("[aria-current]") ?? stopsIn(byId("channels"))[0])?.focus(),
  "?": () => byId("keys").showModal(),
};
const STEPS = { ArrowDown: 1, ArrowUp: -1 };

/** Of each row, its button or else its link. */
function stopsIn(list) {
  return [...list.children].map((row) => row.querySelector("[data-key=Acknowledge]") ?? row.querySelector("a")).filter(Boolean);
}

function step({ target, key }) {
  if (target === byId("search")) return key === "ArrowDown" && stopsIn(byId("channels"))[0];
  const list = target.closest("#channels, #alerts");
  const stops = list ? stopsIn(list) : [];
  return stops[stops.findIndex((stop) => stop.closest("li").contains(target)) + STEPS[key]];
}

addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || target.closest("dialog")) return;
  const next = Object.hasOwn(STEPS, key) && step(event);
  const shortcut = !target.matches("input, select") && Object.hasOwn(SHORTCUTS, key) && SHORTCUTS[key];
  if (next) next.focus();
  else if (shortcut) shortcut();
  else if (key === "Escape") target.blur();
  if (next || shortcut) event.preventDefault();
});
byId("show-keys").onclick = SHORTCUTS["?"];
byId("keys-close").onclick = () => byId("keys").close();
byId("skip").onclick = SHORTCUTS.a;
