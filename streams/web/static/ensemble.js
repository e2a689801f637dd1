// A group's neural ensemble: its members, their weights, and the drifts that added them.

import { h } from "./dom.js";
import * as format from "./format.js";
import { bar, card, facts, note, table } from "./widgets.js";

const DRIFTS_SHOWN = 5;
const PHASES = {
  gathering: "gathering data",
  training: "training its first members",
  ready: "forecasting",
  drifting: "drift found; gathering new data",
  growing: "training a new member",
};
const REASONS = { archive: "from the archive", start: "from the start", drift: "after a drift", more_data: "on more data" };

export function ensembleCard(ensemble, row) {
  const { members, phase } = ensemble;
  const weights = members.map(({ id, reason, weight }) =>
    bar(`Member ${id}, ${REASONS[reason] ?? reason}`, weight, reason === "drift" ? "ok" : "info"),
  );
  const drifts = ensemble.recent_drifts.slice(-DRIFTS_SHOWN).reverse().map((drift) => [
    `${drift.time} ${drift.channel}`,
    format.clock(drift.time, row.time),
    drift.channel,
    drift.error_ratio != null && `× ${drift.error_ratio.toFixed(1)}`,
    drift.member != null ? `member ${drift.member} added` : drift.cleared ? "passed" : "open",
  ]);
  return card(
    "ensemble", `Ensemble of ${ensemble.group}`, PHASES[phase] ?? phase,
    ensemble.notice && note(ensemble.notice),
    h(
      "div.halves", {},
      h(
        "div", {},
        facts({
          Members: String(members.length),
          Weights: ensemble.combine,
          Drifts: String(ensemble.drifts),
          Retired: String(ensemble.retired),
          Growth: ensemble.grow ? "on" : "off",
        }),
        (phase === "gathering" || phase === "drifting") && bar("Data for the next member", ensemble.progress, "quiet"),
        drifts.length ? table(["Drift, UTC", "Channel", "Error", "Outcome"], drifts) : note("No drift so far."),
      ),
      h("div.members", {}, weights),
    ),
  );
}
