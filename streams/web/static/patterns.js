// "When did we see this before?": one cycle with its nearest overlaid, and labelling.

import { get, label, linkTo } from "./api.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { may } from "./session.js";
import { card, curves, mark, note, table } from "./widgets.js";

const CLASSES_SHOWN = 5;
const FRESH_MS = 15000;
// An action reaches the library a moment after it is accepted, so look again for a while.
const AFTER_ACTION_MS = 4000;
let cached = {};
let actedAt = -Infinity;

addEventListener("acted", () => (actedAt = performance.now()));

/** Searches cost more than other reads, so an answer is kept until there is reason to ask again. */
export async function loadPatterns({ source, channel, analysers }, time) {
  const key = JSON.stringify([source, channel, time, analysers.patterns.cycles]);
  const now = performance.now();
  if (cached.key !== key || now - cached.at > FRESH_MS || now - actedAt < AFTER_ACTION_MS) {
    const [seen, classes] = await Promise.all([
      get("patterns/nearest", { source, channel, time }),
      get("patterns/classes", { source, channel }),
    ]);
    cached = { key, at: now, seen: seen.body, classes: classes.body?.classes ?? [] };
  }
  return cached;
}

export function patternsCard(patterns, row, { seen, classes = [], problem }, chosen) {
  const aside = `${format.counted(patterns.cycles, "cycle")} of ${format.duration(patterns.period)}`;
  const learning = patterns.phase === "learning" ? "; still learning" : "";
  const content = seen
    ? h("div.halves", {}, cycleHalf(seen, row, chosen), nearestHalf(seen, classes, row))
    : note(problem ?? (chosen ? "No cycle is on record at that time." : "No whole cycle is on record yet."));
  return card("patterns", "When did we see this before?", aside + learning, patterns.notice && note(patterns.notice), content);
}

const middle = (cycle) => (cycle.start + cycle.end) / 2;
const open = (row, time, text) => h("button", { onclick: () => (location.hash = linkTo(row, time)) }, text);

function cycleHalf({ cycle, nearest }, row, chosen) {
  const name = (text) => label(row, middle(cycle), text);
  const submit = (event) => {
    event.preventDefault();
    name(event.target.elements.label.value.trim());
    event.target.reset();
  };
  // Typing holds the cycle still, so that a label cannot land on the next one.
  const hold = () => (location.hash = linkTo(row, middle(cycle)));
  return h(
    "div", {},
    h(
      "div.actions", {},
      h("span", {}, `Cycle of ${format.dateAndTime(cycle.start)} UTC`),
      cycle.odd && mark("warning", `Unusual ${cycle.odd}`),
      cycle.label && mark("info", cycle.label),
      chosen && open(row, null, "Show newest"),
    ),
    curves([...nearest, cycle], "This cycle over the nearest past ones"),
    note("This cycle in white; the nearest in blue, scaled and shifted to fit."),
    may("operate") && h(
      "form.actions",
      { "data-key": linkTo(row), onsubmit: submit },
      h("input", { name: "label", placeholder: "Name this cycle", "aria-label": "Label", required: "", maxlength: 256, oninput: hold }),
      h("button", {}, "Label"),
      h("button", { type: "button", onclick: () => name("normal") }, "Mark as normal"),
      cycle.label && h("button", { type: "button", onclick: () => name("") }, "Remove label"),
    ),
  );
}

function nearestHalf({ nearest }, classes, row) {
  const matches = nearest.map((match) => [
    String(match.start),
    open(row, middle(match), format.clock(match.start, row.time)),
    `${(match.quality * 100).toFixed(1)}%`,
    `× ${match.scale.toFixed(2)}`,
    match.label ?? (match.odd && `unusual ${match.odd}`),
  ]);
  const kinds = classes.slice(0, CLASSES_SHOWN).map((kind) => [
    String(kind.number),
    open(row, kind.example, `Class ${kind.number}`),
    format.count(kind.cycles),
    curves([kind], `The shape of class ${kind.number}`, "small"),
    kind.label,
  ]);
  return h(
    "div", {},
    matches.length ? table(["Nearest, UTC", "Match", "Scale", "Label"], matches) : note("No other cycle yet."),
    kinds.length > 0 && table(["Largest classes", "Cycles", "Shape", "Label"], kinds),
  );
}
