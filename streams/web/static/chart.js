// The main chart. Plotly reads its labels as markup, so no user's text is handed to it unescaped.

import { byId, isNarrow } from "./dom.js";
import { envelopeRuns } from "./far.js";
import * as format from "./format.js";
import { lanesOf } from "./lanes.js";
import { axisTime, colour } from "./plotting.js";

const FRESH_SECONDS = 5; // beyond a cadence
const CONFIG = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };

/** Draws `series` over `range`, a pair of Unix times. Dragging across it calls `onZoom(range)`. */
export async function drawChart(series, range, onZoom) {
  const chart = byId("chart");
  if (chart.querySelector(".zoombox")) return; // a redraw would end the user's drag
  const lanes = lanesOf(series.plan);
  const drawn = [...farTraces(series), ...analogueTraces(series), ...candidateTraces(series), ...traces(series), ...lanes.traces];
  await Plotly.react(chart, drawn, layout(series, range, lanes), CONFIG);
  chart.removeAllListeners("plotly_relayout");
  chart.on("plotly_relayout", (change) => {
    const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (ends.every(Boolean)) onZoom(ends.map(fromAxisTime));
  });
}

function fromAxisTime(text) {
  const [date, time = "00:00"] = text.split(" ");
  return format.seconds(`${date}T${time.length === 2 ? `${time}:00` : time}Z`);
}

function traces({ history, forecast, kept_forecast: kept, gaps, status }) {
  const past = [...history, ...gaps.map((time) => ({ time }))];
  past.sort((a, b) => format.seconds(a.time) - format.seconds(b.time));
  const line = (name, points, key, style, more = {}) => ({
    name,
    x: points.map((point) => axisTime(point.time)),
    y: points.map((point) => point[key] ?? null),
    mode: "lines",
    line: style,
    hovertemplate: "%{y:.6~g}",
    ...more,
  });
  // The forecast is drawn from the newest sample, so that it meets the telemetry.
  const newest = history.at(-1);
  const root = forecast.length && newest?.time === status.time ? [{ ...newest, low: newest.value, high: newest.value }] : [];
  const ahead = [...root, ...forecast];
  const edge = { width: 0, color: colour("forecast") };
  const sparse = history.length < 40 || gaps.length > 0;
  return [
    line("Band low", ahead, "low", edge),
    line("Band high", ahead, "high", edge, { fill: "tonexty", fillcolor: colour("forecast", "40") }),
    line("Predict", [...past, ...forecast], "predict", { color: colour("predict"), width: 1.6, dash: "dot" }),
    ...(kept.length ? [
      line("Its band low", kept, "low", edge, { hoverinfo: "skip", hovertemplate: "" }),
      line("Its band high", kept, "high", edge, { hoverinfo: "skip", hovertemplate: "", fill: "tonexty", fillcolor: colour("forecast", "1c") }),
      line("Forecast before the gap", kept, "value", { color: colour("forecast"), width: 1.6, dash: "dot" }),
    ] : []),
    line("Forecast", ahead, "value", { color: colour("forecast"), width: 2.2 }),
    line("Telemetry", past, "value", { color: colour("text"), width: 2 }, sparse && { mode: "lines+markers", marker: { size: 4 } }),
    line("Crossing", status.crossing_time ? [{ time: status.crossing_time, value: status.limit }] : [], "value", {}, {
      mode: "markers",
      marker: { size: 12, color: colour(status.level ?? "warning"), line: { color: colour("page"), width: 2 } },
      hoverinfo: "skip",
      hovertemplate: "",
    }),
  ];
}

/** What followed the past moments that looked most like the one at which it was warned. */
function analogueTraces({ reasons }) {
  const { time: start, step_seconds: step, nearest = [] } = reasons?.analogues ?? {};
  return nearest.map(({ time, values }) => ({
    name: `After ${format.dateAndTime(time)}`,
    x: values.map((_, index) => axisTime(format.seconds(start) + (index + 1) * step)),
    y: values,
    mode: "lines",
    line: { color: colour("ok", "aa"), width: 1.2 },
    hovertemplate: "%{y:.6~g}",
  }));
}

/** The envelope so far, and the one to come within its band. */
function farTraces({ far }) {
  if (!far) return [];
  const area = (name, runs, low, high, fillcolor, line) => {
    const outline = (run) => [...run.map((point) => [point.time, point[high]]), ...run.toReversed().map((point) => [point.time, point[low]]), []];
    const corners = runs.flatMap(outline);
    return {
      name, fillcolor, line, mode: "lines", fill: "toself", hoverinfo: "skip",
      x: corners.map(([time]) => (time ? axisTime(time) : null)),
      y: corners.map(([, value]) => value ?? null),
    };
  };
  return [
    area("Envelope", envelopeRuns(far.envelope), "low", "high", colour("muted", "55"), { color: colour("muted"), width: 1 }),
    area("Far band", [far.forecast], "band_low", "band_high", colour("forecast", "26"), { width: 0 }),
    area("Far forecast", [far.forecast], "low", "high", colour("forecast", "55"), { color: colour("forecast"), width: 1.6 }),
  ];
}

/** The answer to "what if?": the candidate within its band, and the plan in force. */
function candidateTraces({ candidate }) {
  if (!candidate) return [];
  const line = (name, { time, ...curves }, key, style, more) => ({ name, x: time.map(axisTime), y: curves[key], mode: "lines", line: style, hovertemplate: "%{y:.6~g}", ...more });
  const edge = { width: 0, color: colour("candidate") };
  return [
    line("Candidate low", candidate, "low", edge),
    line("Candidate high", candidate, "high", edge, { fill: "tonexty", fillcolor: colour("candidate", "30") }),
    ...(candidate.in_force ? [line("In force", candidate.in_force, "value", { color: colour("predict"), width: 2 })] : []),
    line("Candidate", candidate, "value", { color: colour("candidate"), width: 2.2 }),
  ];
}

function layout(series, range, lanes) {
  const [bottom, top] = valueRange(series, range);
  const parts = [
    ...lanes.labels,
    ...limitParts(series.status.limits, bottom, top),
    ...presentParts(series.status, range),
    ...crossingParts(series.status, range),
    ...otherCrossings(series).flatMap((crossing) => crossingParts({ ...series.status, ...crossing }, range)),
  ];
  const axis = { gridcolor: colour("line", "99"), zeroline: false, automargin: true };
  return {
    margin: { l: 44, r: 8, t: 22, b: 24 },
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("muted"), family: getComputedStyle(document.body).fontFamily, size: 12 },
    showlegend: false,
    hovermode: "x unified",
    dragmode: isNarrow() || matchMedia("(pointer: coarse)").matches ? false : "zoom", // a swipe scrolls the page
    hoverlabel: { bgcolor: colour("raised"), bordercolor: colour("line"), font: { color: colour("text") } },
    xaxis: { ...axis, type: "date", range: range.map(axisTime), hoverformat: "%Y-%m-%d %H:%M:%S UTC", anchor: lanes.top ? "y2" : "y" },
    ...lanes.axes,
    yaxis: { ...axis, domain: [lanes.top, 1], range: [bottom, top], fixedrange: true, exponentformat: "e", ticklabelstandoff: 6 },
    shapes: parts.filter((part) => part.type),
    annotations: parts.filter((part) => part.text).map((part) => ({ showarrow: false, ...part })),
  };
}

/** The curves, and the limits near them. A far limit would flatten the curves, so it is left out. */
function valueRange({ history, forecast, kept_forecast: kept, status, far, candidate }, range) {
  const farPoints = far ? [...envelopeRuns(far.envelope).flat(), ...far.forecast] : [];
  const values = [...history, ...forecast, ...kept, ...farPoints.filter(({ time }) => within(time, range))]
    .flatMap((point) => [point.value, point.predict, point.low, point.high])
    .filter((value) => value != null);
  if (candidate) values.push(...candidate.low, ...candidate.high, ...(candidate.in_force?.value ?? []));
  const limits = Object.values(status.limits);
  if (!values.length) values.push(...(limits.length ? limits : [0]));
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const reach = (most - least) / 2 || Math.abs(most) / 10 || 1;
  const coming = [status, ...status.also_warned].filter(({ crossing_time: time }) => within(time, range)).map(({ limit }) => limit);
  const near = limits.filter((limit) => coming.includes(limit) || (least - reach <= limit && limit <= most + reach));
  const [bottom, top] = [Math.min(least, ...near), Math.max(most, ...near)];
  const margin = (top - bottom || reach) * 0.09;
  return [bottom - margin, top + margin];
}

function limitParts(limits, bottom, top) {
  return Object.entries(limits).flatMap(([key, limit]) => {
    const [level, side] = key.split("_");
    const high = side === "high";
    const beyond = (level === "warning" ? limits[`critical_${side}`] : null) ?? (high ? top : bottom);
    if (high ? limit > top : limit < bottom) return [];
    const across = { xref: "paper", x0: 0, x1: 1, layer: "below" };
    const zone = { ...across, type: "rect", y0: limit, y1: beyond, fillcolor: colour(level, "14"), line: { width: 0 } };
    if (limit < bottom || limit > top) return [zone];
    return [
      zone,
      { ...across, type: "line", y0: limit, y1: limit, line: { color: colour(level), width: 1.2, dash: "dash" } },
      {
        text: `${level} ${side} ${Number(limit)}`, font: { color: colour(level) },
        xref: "paper", x: 0.005, xanchor: "left", y: limit, yanchor: high ? "bottom" : "top",
      },
    ];
  });
}

const within = (time, [start, end]) => time && start <= format.seconds(time) && format.seconds(time) <= end;

function presentParts({ time, phase, replay, cadence }, range) {
  if (!within(time, range)) return [];
  // Between contacts a channel is not stale, though its newest sample may be hours old.
  const isFresh = Date.now() / 1000 - format.seconds(time) < FRESH_SECONDS + (cadence ?? 0);
  const x = axisTime(time);
  return [
    { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: colour("muted", "99"), width: 1 } },
    { text: isFresh && phase !== "stale" && !replay ? "now" : "last sample", x, yref: "paper", y: 1, yanchor: "bottom" },
  ];
}

/** Those that the channel's row does not show already. */
function otherCrossings({ far, status }) {
  const shown = [status, ...status.also_warned].filter(({ crossing_time: time }) => time);
  const isShown = ({ level, side }) => shown.some((each) => each.level === level && each.side === side);
  const expected = far ? (status.outlook?.crossings ?? []) : [];
  return [...status.also_warned, ...expected.filter((crossing) => !isShown(crossing))];
}

function crossingParts(status, range) {
  if (!within(status.crossing_time, range)) return [];
  const tone = colour(status.level);
  const [x0, x1] = [status.crossing_earliest, status.crossing_latest].map(axisTime);
  return [
    { type: "line", x0, x1, y0: status.limit, y1: status.limit, line: { color: tone, width: 5 }, opacity: 0.7 },
    {
      text: `<b>${format.clock(status.crossing_time, status.time)}</b>`,
      x: axisTime(status.crossing_time), y: status.limit, xanchor: "right", xshift: -8,
      yshift: status.side === "high" ? 18 : -18,
      font: { color: colour("page") }, bgcolor: tone, borderpad: 3,
    },
  ];
}
