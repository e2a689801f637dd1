// The plan's inputs, as lanes beneath the chart's curve.

import { axisTime, colour } from "./plotting.js";

const MOST_LANES = 4;
const LANE = 0.07; // of the chart's height
const BETWEEN = 0.04;

// Plotly reads its labels as markup.
const plain = (text) => text.replace(/[&<>%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** Gives {traces, axes, labels}, and `top`: the share of the height that they take. */
export function lanesOf(plan) {
  const lanes = plan ? [...Object.entries(plan.series).map(seriesLane), ...Object.entries(plan.intervals).map((each) => intervalLane(each, plan)), ...Object.entries(plan.commands).map(commandLane)] : [];
  const shown = lanes.slice(0, MOST_LANES).toReversed();
  const bottom = (place) => place * (LANE + BETWEEN);
  const rest = lanes.length > MOST_LANES ? ` (${lanes.length - MOST_LANES} more inputs are not shown)` : "";
  return {
    top: bottom(shown.length),
    traces: shown.map(({ name, ...trace }, place) => ({ ...trace, name: plain(name), yaxis: `y${place + 2}`, line: { color: colour("ok"), width: trace.text ? 5 : 1.4 }, marker: { color: colour("ok") } })),
    axes: Object.fromEntries(shown.map(({ text }, place) => [
      `yaxis${place + 2}`,
      { domain: [bottom(place), bottom(place) + LANE], fixedrange: true, zeroline: false, showgrid: false, nticks: 3, showticklabels: !text, tickfont: { size: 10 } },
    ])),
    labels: shown.map(({ name }, place) => ({
      text: plain(name) + (place ? "" : rest), font: { color: colour("ok"), size: 11 },
      xref: "paper", x: 0.005, xanchor: "left", yref: "paper", y: bottom(place) + LANE, yanchor: "bottom", yshift: -3,
    })),
  };
}

const seriesLane = ([name, { time, value }]) => ({ name, x: time.map(axisTime), y: value, mode: "lines", hovertemplate: "%{y:.4~g}" });

function intervalLane([name, kinds], plan) {
  const points = Object.entries(kinds).flatMap(([kind, spans], row) => spans.flatMap(([start, end]) => [[start, row, kind], [end ?? plan.to, row, kind], []]));
  return { name, ...labelled(points), mode: "lines" };
}

function commandLane([name, commands]) {
  const points = Object.entries(commands).flatMap(([command, times]) => times.map((time) => [time, 0, command]));
  return { name, ...labelled(points), mode: "markers" };
}

const labelled = (points) => ({
  x: points.map(([time]) => (time ? axisTime(time) : null)),
  y: points.map(([, row]) => row ?? null),
  text: points.map(([, , label]) => plain(label ?? "")),
  hovertemplate: "%{text}",
});
