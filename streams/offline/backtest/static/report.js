// Plotly reads markup in its labels, so users' text goes only into textContent, or comes in tables already escaped.
const data = JSON.parse(document.getElementById("data").textContent);
const INK = "#1d2733", BLUE = "#1f6fd6", GREY = "#8a97a6";
const LEVELS = { warning: "#d98a00", critical: "#d0342c" };
const FORECASTERS = { forecast: BLUE, offset: INK, predict: GREY, straight_line: "#8d5fd3", last_value: "#2a9d8f", arima: "#c2569b", ets: "#9a7b3c" };
const MARKS = {
  predicted_crossing: ["Warning raised", "triangle-up", LEVELS.warning],
  trend: ["Trend notice", "triangle-up-open", BLUE],
  stuck: ["Stuck", "line-ew-open", INK],
  limit: ["Limit passed", "x", LEVELS.critical],
  predict_diverged: ["Predict diverged", "diamond", "#8d5fd3"],
  drift: ["Drift", "square", "#2a9d8f"],
  outlier: ["Outlier", "star", "#c2185b"],
  pattern: ["Odd cycle", "circle", "#795548"],
};

const find = (selector) => document.querySelector(selector);
const utc = (time) => new Date(time).toISOString().slice(0, -1);
const minute = (time) => utc(time).slice(0, 16).replace("T", " ");
const percent = (share) => `${Math.round(100 * share)}%`;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function draw(target, traces, layout = {}) {
  const frame = { margin: { l: 52, r: 8, t: 8, b: 40 }, showlegend: false, font: { size: 12, color: INK } };
  Plotly.newPlot(target, traces, { ...frame, ...layout }, { responsive: true, displayModeBar: false });
}

function drawTimeline({ curves, alerts, samples, far }) {
  const x = curves.time.map(utc);
  const line = (key, name, style, more = {}) =>
    (curves[key] ? [{ x, y: curves[key], name, mode: "lines", line: style, ...more }] : []);
  const limits = Object.keys(curves).filter((key) => key.includes("_")).flatMap((key) =>
    line(key, key, { color: LEVELS[key.split("_")[0]], width: 1, dash: "dash", shape: "hv" },
      { showlegend: false, hoverinfo: "skip", connectgaps: curves[key].every((limit, i) => (limit === null) === (curves.telemetry[i] === null)) }));
  const telemetryAt = (time) => curves.telemetry[curves.time.findIndex((t) => t >= Date.parse(time))];
  const marks = Object.entries(MARKS).map(([kind, [name, symbol, color]]) => {
    const own = alerts.filter((alert) => alert.kind === kind);
    return {
      x: own.map((alert) => utc(alert.raised)), y: own.map((alert) => alert.value ?? telemetryAt(alert.raised)),
      name, mode: "markers", marker: { symbol, color, size: 9 },
    };
  });
  draw("timeline", [
    ...(samples ? [{
      x: samples.time.map(utc), y: samples.value, name: "All samples", mode: "markers", marker: { color: GREY, size: 2.5 },
    }] : []),
    band(curves, x),
    ...line("predict", "Predict", { color: GREY, width: 1, dash: "dot" }),
    ...line("forecast", "Forecast", { color: BLUE, width: 1 }),
    ...line("telemetry", "Telemetry", { color: INK, width: 1.4 }),
    ...(far ? farForecast(far, curves) : []),
    ...limits, ...marks,
  ], { showlegend: true, legend: { orientation: "h", y: 1.08 }, xaxis: { type: "date", title: { text: "UTC" } } });
}

// The envelope to come and its band, with the last limits carried on beside them.
function farForecast(far, curves) {
  const x = far.time.map((seconds) => utc(1000 * seconds));
  const together = { legendgroup: "outlook", showlegend: false };
  const limits = Object.keys(curves).filter((key) => key.includes("_")).map((key) => ({
    x: [x[0], x.at(-1)], y: [curves[key].at(-1), curves[key].at(-1)], mode: "lines", hoverinfo: "skip", ...together,
    line: { color: LEVELS[key.split("_")[0]], width: 1, dash: "dash" },
  }));
  return [
    { ...band({ low: far.band_low, high: far.band_high }, x), fillcolor: "#2a9d8f22", ...together },
    {
      ...band(far, x), name: "Outlook", mode: "lines", line: { color: "#2a9d8f", width: 1 }, fillcolor: "#2a9d8f44",
      ...together, showlegend: true,
    },
    ...limits,
  ];
}

// One closed shape for each unbroken run, since a fill between two lines would bridge the gaps.
function band({ low = [], high = [] }, times) {
  const x = [], y = [];
  for (let first = 0, end = 0; first < low.length; first = end + 1) {
    for (end = first; low[end] != null; end++);
    for (let i = first; i < end; i++) { x.push(times[i]); y.push(low[i]); }
    for (let i = end - 1; i >= first; i--) { x.push(times[i]); y.push(high[i]); }
    if (end > first) { x.push(times[first]); y.push(null); }
  }
  return { x, y, name: "90% band", mode: "none", fill: "toself", fillcolor: "#1f6fd633", hoverinfo: "skip" };
}

function drawErrors({ accuracy }) {
  const shown = Object.keys(FORECASTERS).filter((key) =>
    key in accuracy.rmse && (accuracy.baseline === "offset" || !["offset", "predict"].includes(key)));
  draw("errors", shown.map((key) => ({
    x: data.steps, y: accuracy.rmse[key], name: data.names[key],
    line: { color: FORECASTERS[key], width: key === "forecast" ? 3 : 1.2 },
  })), {
    showlegend: true, legend: { orientation: "h", y: -0.25, font: { size: 10 } },
    xaxis: { type: "log", tickvals: data.steps, title: { text: "steps ahead", standoff: 0 } },
    yaxis: { type: "log", dtick: "D2", minorloglabels: "complete" },
  });
}

function drawDiagnostics({ diagnostics: found }) {
  const bars = (x, y) => (found ? [{ x, y, type: "bar", marker: { color: BLUE } }] : []);
  const chance = found ? 1.96 / Math.sqrt(found.errors) : 0;
  find("#spread").textContent = found
    ? `the last ${found.errors}: mean ${found.mean.toPrecision(2)}, deviation ${found.deviation.toPrecision(2)}`
    : "too few, or all alike";
  find("#whiteness").textContent = found ? `Ljung–Box p = ${found.ljung_box_p.toPrecision(2)}` : "";
  draw("histogram", bars(found?.bin_centres, found?.bin_counts));
  draw("autocorrelation", bars(found?.autocorrelation.map((_, lag) => lag + 1), found?.autocorrelation), {
    xaxis: { title: { text: "lag (grey: within chance)" } },
    shapes: [{ type: "rect", xref: "paper", x0: 0, x1: 1, y0: -chance, y1: chance, fillcolor: "#8a97a633", line: { width: 0 } }],
  });
}

function showEnsemble({ status: { analysers: { ensemble } }, membersTable }) {
  find("#ensemble").hidden = !ensemble;
  if (!ensemble) return;
  find("#ensemble .note").textContent =
    `${ensemble.group}: ${ensemble.phase}; drifts: ${ensemble.drifts}; members retired: ${ensemble.retired}`;
  find("#ensemble div").innerHTML = membersTable;
}

function showOutliers(outliers) {
  find("#outliers").hidden = !outliers;
  if (!outliers) return;
  find("#outliers .note").textContent =
    `scores above 1 alarm; dotted is the nearest usual shape; gaps left unscored: ${outliers.gaps}`;
  find("#outliers .tiles").replaceChildren();
  for (const odd of outliers.oddest) {
    const shares = Object.entries(odd.shares).map(([name, share]) => `${name} ${percent(share)}`);
    const tile = element("figure"), chart = element("div", "", "chart small");
    tile.append(element("figcaption", `${minute(1000 * odd.start)}: ${odd.score.toFixed(2)}`), chart,
      element("div", (odd.normal ? "marked normal; " : "") + shares.join(", "), "note"));
    find("#outliers .tiles").append(tile);
    draw(chart, [{ y: odd.expected, mode: "lines", line: { color: GREY, dash: "dot" } },
      { y: odd.values, mode: "lines", line: { color: INK } }], { margin: { l: 40, r: 4, t: 4, b: 18 } });
  }
}

function showAlerts({ alerts, alertsTable, alertCount, status }) {
  find("#alerts").hidden = !alerts.length;
  find("#alerts .note").textContent = "click one to zoom to it" +
    (alertCount > alerts.length ? `; these are the first ${alerts.length} of ${alertCount} in alerts.jsonl` : "");
  find("#alerts .scroll").innerHTML = alertsTable;
  const table = find("#alerts table");
  alerts.forEach((alert, index) => table.rows[index + 1].addEventListener("click", () => {
    const margin = 100 * 1000 * status.cadence;
    const range = [Date.parse(alert.raised) - margin, Date.parse(alert.cleared) + margin].map(utc);
    Plotly.relayout("timeline", { "xaxis.range": range });
    find("#channel-section").scrollIntoView();
  }));
}

function showChannel(channel) {
  const { status } = channel;
  const cut = data.channelCount > data.channels.length
    ? `${data.channels.length} of ${data.channelCount} channels are charted; summary.json has all` : "";
  find("#about").textContent = [status.unit, `a step is ${status.cadence} s`, cut].filter(Boolean).join("; ");
  drawTimeline(channel);
  drawErrors(channel);
  drawDiagnostics(channel);
  showEnsemble(channel);
  showOutliers(status.analysers.outliers);
  showAlerts(channel);
}

find("#channel").append(...data.channels.map(({ status }) => element("option", status.channel)));
find("#channel").addEventListener("change", ({ target }) => showChannel(data.channels[target.selectedIndex]));
find("#channel-section").hidden = !data.channels.length;
if (data.channels.length) showChannel(data.channels[0]);
