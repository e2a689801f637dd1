// A channel's outlier score, each detector's share of it, and the oddest windows so far.

import { label } from "./api.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { may } from "./session.js";
import { bar, card, curves, facts, mark, note, table } from "./widgets.js";

const ODDEST_SHOWN = 4;
const PHASES = {
  learning: "learning what is usual",
  training: "training",
  scoring: "a score above 1 alarms",
  gap: "not scored: this window has missing data",
};
const DETECTORS = { kmeans: "k-means", forest: "Isolation forest", lstm: "LSTM autoencoder", forecast: "Forecast error" };

export function outliersCard(outliers, row) {
  const { phase, score } = outliers;
  const tone = score > outliers.threshold ? "warning" : "info";
  const some = (normal) => outliers.oddest.filter((window) => window.normal === normal).slice(0, ODDEST_SHOWN);
  const oddest = [...some(false), ...some(true)].sort((a, b) => b.score - a.score).map((window) => oddRow(window, row, outliers.threshold));
  return card(
    "outliers", "Outliers", PHASES[phase] ?? phase,
    outliers.notice && note(outliers.notice),
    h(
      "div.halves", {},
      h(
        "div", {},
        facts({
          Score: score == null ? "–" : h(`span.${tone}`, { style: "color: var(--tone)" }, score.toFixed(2)),
          "Windows scored": format.count(outliers.windows),
          Alerts: format.count(outliers.alerts),
          Gaps: format.count(outliers.gaps),
        }),
        phase === "learning" && bar("Data gathered", outliers.progress, "quiet"),
        Object.entries(outliers.shares ?? {}).map(([name, share]) => bar(DETECTORS[name] ?? format.sentence(name), share, tone)),
      ),
      h("div", {}, oddest.length > 0 && table(["Oddest, UTC", "Score", "Against usual", ""], oddest)),
    ),
  );
}

/** Where a window is furthest from what was expected. Its ends may lie in other cycles. */
export function oddestMoment({ start, end, values, expected }) {
  const misses = values.map((value, index) => Math.abs(value - expected[index]));
  const share = (misses.indexOf(Math.max(...misses)) + 0.5) / misses.length;
  return format.seconds(start) + share * (format.seconds(end) - format.seconds(start));
}

function oddRow(window, row, threshold) {
  const button = (text, name) => may("operate") && h("button", { onclick: () => label(row, oddestMoment(window), name) }, text);
  return [
    String(window.start),
    h("span.figure", {}, format.clock(window.start, row.time)),
    h("span.figure", {}, window.score.toFixed(2)),
    curves([{ values: window.expected }, window], "This window over the nearest usual one", "small"),
    window.normal
      ? h("span.actions", {}, mark("quiet", "Normal"), button("Undo", ""))
      : window.score > threshold && button("Mark as normal", "normal"),
  ];
}
