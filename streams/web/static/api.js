// Talks to the JSON API, by relative paths so that the page also works behind a proxy's prefix.

import { byId } from "./dom.js";

const TIMEOUT_MS = 8000;
const ANSWER_MS = 30000;
const TOAST_MS = 5000;
let toastTimer;

/** Gives {body, total, headers}. The body is null if there is no such thing. */
export async function get(path, parameters = {}, timeout = TIMEOUT_MS) {
  const response = await call(withQuery(path, parameters), {}, timeout);
  const { headers } = response;
  if (response.status === 404) return { body: null, total: 0, headers };
  return { body: await bodyOf(response), total: Number(headers.get("X-Total-Count")), headers };
}

export const getSlowly = (path, parameters) => get(path, parameters, 4 * ANSWER_MS);

export function withQuery(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return `${path}?${new URLSearchParams(given)}`;
}

/** Those that any of the filters matches: {alerts: [id]} or {source, level}. */
export function acknowledge(filters) {
  const by = byId("operator").value.trim();
  return act(async () => {
    const answers = await Promise.all(filters.map((filter) => send("alerts/acknowledge", { ...filter, by })));
    const count = answers.reduce((sum, { acknowledged }) => sum + acknowledged, 0);
    return ["Nothing more was acknowledged.", "Acknowledged."][count] ?? `Acknowledged ${count} alerts.`;
  });
}

/** Gives how many channels the shelf covers. */
export const shelve = (shelf) => send("shelves", { ...shelf, must_match: true }, "POST", (response) => Number(response.headers.get("X-Total-Count")));
export const unshelve = ({ id }) => act(() => send(`shelves/${encodeURIComponent(id)}`, undefined, "DELETE").then(() => "The shelf has ended."));

/** `candidate` is a file, or a question such as {shift}. */
export async function whatIf(source, candidate) {
  const isFile = candidate instanceof File;
  const path = isFile ? withQuery("what-if", { source, file: candidate.name }) : "what-if";
  return bodyOf(await call(path, { method: "POST", body: isFile ? candidate : JSON.stringify({ source, ...candidate }) }, ANSWER_MS));
}

export function label({ source, channel }, time, name) {
  const done = { normal: "Marked as normal: the like of it will not alarm again.", "": "Label removed." };
  const said = Object.hasOwn(done, name) ? done[name] : `Labelled “${name}”.`;
  return act(() => send("labels", { source, channel, time, label: name }).then(() => said));
}

/** Null if the page's own sign-in is needed. */
export async function askSession() {
  const response = await call("session");
  return response.headers.get("WWW-Authenticate") === "Bearer" ? null : bodyOf(response);
}

export async function signIn(token) {
  const response = /^[ -~]+$/.test(token) && (await call("session", { method: "POST", headers: { Authorization: `Bearer ${token}` } }));
  if (!response || response.status === 401) throw new Error("no user has that token");
  await bodyOf(response);
  dispatchEvent(new Event("acted"));
}

export const signOut = () => send("session", undefined, "DELETE", () => {});

/** The address that opens a channel, and perhaps one of its cycles. */
export function linkTo({ source, channel }, cycle) {
  return `#${new URLSearchParams({ source, channel, ...(cycle != null && { cycle }) })}`;
}

/** `action` gives what to say once it is done. */
async function act(action) {
  try {
    toast(await action(), "ok");
  } catch (error) {
    toast(`That may not have been done: ${error.message}.`, "critical");
  }
}

async function send(path, body, method = "POST", read = bodyOf) {
  const headers = { "Content-Type": "application/json" };
  try {
    const response = await call(path, { method, headers, body: JSON.stringify(body) });
    return await (response.ok ? read : bodyOf)(response);
  } finally {
    dispatchEvent(new Event("acted"));
  }
}

async function call(path, options = {}, timeout = TIMEOUT_MS) {
  // Not the document's own address: fetch refuses one that holds a name and password.
  const url = new URL(`api/v1/${path}`, location.origin + location.pathname);
  try {
    return await fetch(url, { ...options, signal: AbortSignal.timeout(timeout) });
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
