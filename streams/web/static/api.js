// Talks to the JSON API, by relative paths so that the page also works behind a proxy's prefix.

import { byId } from "./dom.js";

const TIMEOUT_MS = 8000;
const TOAST_MS = 5000;
let toastTimer;

/** Gives {body, total}. The body is null if there is no such thing. */
export async function get(path, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  const response = await call(`${path}?${new URLSearchParams(given)}`);
  if (response.status === 404) return { body: null, total: 0 };
  return { body: await bodyOf(response), total: Number(response.headers.get("X-Total-Count")) };
}

export function acknowledge(alert) {
  return act(`alerts/${encodeURIComponent(alert.alert)}/acknowledge`, {}, "Acknowledged.");
}

export function label({ source, channel }, time, name) {
  const done = { normal: "Marked as normal: the like of it will not alarm again.", "": "Label removed." };
  const said = Object.hasOwn(done, name) ? done[name] : `Labelled “${name}”.`;
  return act("labels", { source, channel, time, label: name }, said);
}

/** The address that opens a channel, and perhaps one of its cycles. */
export function linkTo({ source, channel }, cycle) {
  return `#${new URLSearchParams({ source, channel, ...(cycle != null && { cycle }) })}`;
}

async function act(path, body, done) {
  try {
    const headers = { "Content-Type": "application/json" };
    await bodyOf(await call(path, { method: "POST", headers, body: JSON.stringify(body) }));
    toast(done, "ok");
  } catch (error) {
    toast(`That may not have been done: ${error.message}.`, "critical");
  }
  dispatchEvent(new Event("acted"));
}

async function call(path, options = {}) {
  // Not the document's own address: fetch refuses one that holds a name and password.
  const url = new URL(`api/v1/${path}`, location.origin + location.pathname);
  try {
    return await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch {
    throw new Error("Forewarn does not answer");
  }
}

async function bodyOf(response) {
  if (response.ok) return response.json();
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `the server answered ${response.status}`);
}

function toast(text, tone) {
  Object.assign(byId("toast"), { textContent: text, className: tone, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), TOAST_MS);
}
