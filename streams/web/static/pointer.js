// Keeps the list of alerts still under the pointer, so that a click lands on what was read.

import { byId, h } from "./dom.js";

const UNREAD_MS = 1500;
const list = byId("alerts");

let isPointedAt = false;
let arrivals = new Map(); // by alert: when it came, and the button that the pointer was then on

list.addEventListener("pointerenter", ({ pointerType }) => (isPointedAt = pointerType === "mouse"));
list.addEventListener("pointerleave", () => (isPointedAt = false));

/** Gives {items, below}. While it is pointed at, cards keep place and height, and new ones go last. */
export function heldStill(items) {
  const shown = [...list.querySelectorAll(":scope > [data-key]")];
  if (!isPointedAt || !shown.length) return { items, below: [] };
  const fresh = new Map(items.map((item) => [item.dataset.key, item]));
  const kept = shown.map((old) => {
    const { key } = old.dataset;
    const item = fresh.get(key) ?? h("li.calm", { "data-key": key }, "Cleared");
    fresh.delete(key);
    item.style.height = `${old.getBoundingClientRect().height}px`;
    return item;
  });
  return { items: [...kept, ...fresh.values()], below: [...fresh.values()] };
}

export function noteArrivals(alerts) {
  const arrival = { at: performance.now(), under: document.querySelector("aside button:hover") };
  arrivals = new Map(alerts.map(({ alert }) => [alert, arrivals.get(alert) ?? arrival]));
}

/** The ids of all but a critical alarm that came as this button was being pressed. */
export function readBefore(button, alerts) {
  const isUnread = ({ alert, level }) => {
    const { at, under } = arrivals.get(alert) ?? {};
    return level === "critical" && under === button && performance.now() - at < UNREAD_MS;
  };
  return alerts.filter((alert) => !isUnread(alert)).map(({ alert }) => alert);
}
