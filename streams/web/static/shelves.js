// The shelves in force, and the form that makes one.

import { shelve, toast, unshelve } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { login, may, ownSources } from "./session.js";
import { note } from "./widgets.js";

const dialog = byId("shelving");
const form = dialog.querySelector("form");
const problem = byId("shelving-problem");

export function askToShelve({ source, channel }) {
  // As a pattern, a silence's "*" would shelve every alarm of the source. That must be typed.
  const given = { source, channel: channel === "*" ? "" : channel, by: login() ?? byId("operator").value, reason: "" };
  for (const [name, value] of Object.entries(given)) form.elements[name].value = value;
  form.elements.by.closest("label").hidden = Boolean(login());
  problem.hidden = true;
  dialog.showModal();
  form.elements[["source", "channel", "by", "reason"].find((name) => !given[name])].focus();
}

export function showShelves(shelves) {
  byId("shelf-list").hidden = shelves.length === 0;
  render(byId("shelves"), shelves.map(item));
}

function item(shelf) {
  const what = `${shelf.channel === "*" ? "Every channel" : shelf.channel} of ${shelf.source === "*" ? "every source" : shelf.source}`;
  return h(
    "li.shelf", { "data-key": shelf.id },
    h(
      "div.row", {},
      h("span.name", { title: what }, what),
      may("operate") && h("button", { onclick: () => unshelve(shelf), "aria-label": `End the shelf of ${what}` }, "End"),
    ),
    note(`Until ${format.clock(shelf.until)} UTC, by ${shelf.by}: ${shelf.reason}`),
  );
}

/** A refusal leaves the form open, with what was typed. */
form.onsubmit = async (event) => {
  event.preventDefault();
  const shelf = Object.fromEntries(new FormData(form));
  const button = form.querySelector("[type=submit]");
  button.disabled = true;
  try {
    const channels = await shelve(shelf);
    dialog.close();
    toast(`Shelved for ${shelf.for}${channels ? `: ${format.counted(channels, "channel")}` : ""}.`, "ok");
    if (!login() && !byId("operator").value) {
      byId("operator").value = shelf.by;
      byId("operator").dispatchEvent(new Event("input"));
    }
  } catch (error) {
    Object.assign(problem, { textContent: `${format.sentence(error.message)}.`, hidden: false });
  }
  button.disabled = false;
};
byId("shelving-cancel").onclick = () => dialog.close();
byId("shelve-many").onclick = () => askToShelve({ source: byId("source").value || ownSources()[0], channel: "" });
