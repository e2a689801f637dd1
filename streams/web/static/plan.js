// The plan in force beneath the chart, and the card that asks "what if?".

import { get, whatIf } from "./api.js";
import { byId, h, render } from "./dom.js";
import * as format from "./format.js";
import { mark, note, table } from "./widgets.js";

const RENEW_MS = 5000;
const RISK = 0.2; // as `forewarn what-if` has it

let known = {}; // of one source: {source, plan, asked, title, answer, problem, isUnseen}

/** Gives {plan, candidate} for a channel. A plan that is slow to come does not hold up the chart. */
export function planFor({ source, channel }, changed) {
  if (known.source !== source) known = { source, asked: 0 };
  const own = known;
  if (Date.now() - own.asked > RENEW_MS) {
    own.asked = Infinity;
    get("plan", { source })
      .then(({ body }) => {
        const isFirst = body?.from && !own.plan?.from;
        own.plan = body;
        if (isFirst) changed();
      }, () => {})
      .finally(() => (own.asked = Date.now()));
  }
  const candidates = own.answer?.channels ?? {};
  return {
    plan: own.plan?.channels.includes(channel) ? own.plan : null,
    candidate: Object.hasOwn(candidates, channel) ? candidates[channel] : null,
  };
}

/** `show(range)` is called with the times of an answer, or with null once there is none. */
export function showWhatIf(row, { plan, candidate, history }, show) {
  const own = known;
  const activities = plan?.activities ?? [];
  const hasPredict = history.some(({ predict }) => predict != null);
  byId("what-if").hidden = !(plan || candidate || hasPredict || own.problem);
  byId("shift-form").hidden = activities.length === 0;
  render(byId("activity"), activities.map((each) => h("option", { "data-key": keyOf(each), value: keyOf(each) }, format.sentence(each.description))));

  const ask = async (title, question) => {
    Object.assign(own, { title, answer: null, problem: null });
    render(byId("what-if-answer"), note("Working it out…"));
    try {
      own.answer = await whatIf(row.source, question);
    } catch (error) {
      own.problem = error.message;
    }
    const times = Object.values(own.answer?.channels ?? {})[0]?.time;
    const [start, end] = [own.answer?.issued ?? times?.[0] ?? 0, times?.at(-1) ?? 0].map(format.seconds);
    own.isUnseen = true;
    show(times ? [start - (end - start) / 6, end] : null);
  };
  byId("shift-form").onsubmit = (event) => {
    event.preventDefault();
    const { input, from, to, description } = activities.find((each) => keyOf(each) === byId("activity").value);
    const hours = byId("shift-hours").valueAsNumber;
    const title = `${format.sentence(description)}, ${Math.abs(hours)} h ${hours < 0 ? "earlier" : "later"}`;
    ask(title, { shift: { from, to, by: hours * 3600, inputs: [input] } });
  };
  byId("candidate").onchange = async ({ target }) => {
    if (target.files.length) await ask(target.files[0].name, target.files[0]);
    target.value = "";
  };
  const clear = () => {
    Object.assign(own, { title: null, answer: null, problem: null });
    show(null);
  };
  if (own.title && !own.answer && !own.problem) return;
  render(
    byId("what-if-answer"),
    own.problem && h("p.critical", { role: "alert" }, mark("critical", "No answer"), ` ${format.sentence(own.problem)}.`),
    own.answer ? answerParts(own, clear) : (plan?.notes ?? []).map((text) => note(`Plan in force: ${text}.`)),
  );
  if (own.isUnseen) byId("what-if-answer").scrollIntoView({ block: "nearest" });
  own.isUnseen = false;
}

const keyOf = ({ input, from, description }) => JSON.stringify([input, from, description.split(" at ")[0]]);

function answerParts({ title, answer }, clear) {
  const channels = Object.entries(answer.channels);
  const crossings = channels.flatMap(([name, each]) => each.crossings.map((crossing) => ({ name, unit: each.unit, ...crossing, before: sameLimit(crossing, each.in_force) })));
  crossings.sort((a, b) => b.probability - a.probability);
  const risky = crossings.filter(({ probability }) => probability >= RISK);
  const standing = ({ margin, probability }) => `${margin > 0 ? "+" : ""}${Number(margin.toPrecision(3))}, ${format.percent(probability)}`;
  const rows = crossings.map((each) => [
    `${each.name} ${each.level} ${each.side}`,
    `${each.name}: ${format.limit(each)}`,
    String(Number(each.peak.toPrecision(4))),
    format.clock(each.time ?? each.peak_time, answer.issued ?? undefined),
    mark(each.probability >= RISK ? each.level : "ok", standing(each)),
    each.before ? standing(each.before) : "–",
  ]);
  return [
    h("div.row", {}, h("p", {}, risky.length ? mark("critical", "No-go") : mark("ok", "Go"), ` ${title}`), h("button", { onclick: clear }, "Clear")),
    risky.filter(({ cause }) => cause).slice(0, 1).map(({ name, cause }) => note(`${name} may cross ${cause}.`)),
    table(["Limit", "Peak", "When, UTC", "Margin, chance", "In force"], rows),
    [...new Set(channels.flatMap(([, { notes }]) => notes))].map((text) => h("p", {}, mark("warning", "Caution"), ` ${format.sentence(text)}.`)),
  ];
}

const sameLimit = ({ level, side }, other) => other?.crossings.find((each) => each.level === level && each.side === side);
