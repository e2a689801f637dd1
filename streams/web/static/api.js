// Talks to the JSON API, by relative paths so that the page also works behind a proxy's prefix.

import { byId } from "./dom.js";

const TIMEOUT_MS = 8000;
const TOAST_MS = 5000;
let toastTimer;

/** Gives {body, total, headers}. The body is null if there is no such thing. */
export async function get(path, parameters = {}) {
  const response = await call(withQuery(path, parameters));
  const { headers } = response;
  if (response.status === 404) return { body: null, total: 0, headers };
  return { body: await bodyOf(response), total: Number(headers.get("X-Total-Count")), headers };
}

export function withQuery(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return `${path}?${new URLSearchParams(given)}`;
}

/** Those that `filter` matches: {alerts: [id]} or {source}. */
export function acknowledge(filter) {
  const done = ({ acknowledged }) => (acknowledged === 1 ? "Acknowledged." : `Acknowledged ${acknowledged} alerts.`);
  return act("alerts/acknowledge", { ...filter, by: byId("operator").value.trim() }, done);
}

export const shelve = (shelf) => send("shelves", shelf);
export const unshelve = ({ id }) => act(`shelves/${encodeURIComponent(id)}`, undefined, "The shelf has ended.", "DELETE");

export function label({ source, channel }, time, name) {
  const done = { normal: "Marked as normal: the like of it will not alarm again.", "": "Label removed." };
  const said = Object.hasOwn(done, name) ? done[name] : `Labelled “${name}”.`;
  return act("labels", { source, channel, time, label: name }, said);
}

/** The address that opens a channel, and perhaps one of its cycles. */
export function linkTo({ source, channel }, cycle) {
  return `#${new URLSearchParams({ source, channel, ...(cycle != null && { cycle }) })}`;
}

async function act(path, body, done, method) {
  try {
    const answer = await send(path, body, method);
    toast(typeof done === "function" ? done(answer) : done, "ok");
  } catch (error) {
    toast(`That may not have been done: ${error.message}.`, "critical");
  }
}

async function send(path, body, method = "POST") {
  const headers = { "Content-Type": "application/json" };
  try {
    return await bodyOf(await call(path, { method, headers, body: JSON.stringify(body) }));
  } finally {
    dispatchEvent(new Event("acted"));
  }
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

export function toast(text, tone) {
  Object.assign(byId("toast"), { textContent: text, className: tone, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (byId("toast").hidden = true), TOAST_MS);
}
