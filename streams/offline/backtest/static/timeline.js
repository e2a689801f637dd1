// One channel over time, with its crossings, warnings, alerts and passes. Times are in milliseconds.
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

const VERDICTS = {
  "Missed crossing": ["circle-open", LEVELS.critical], "False warning": ["square-open", "#8d5fd3"],
  "Warned crossing": ["circle-open", "#2a9d8f"],
};
const MOST_CLOSED_GAPS = 80;  // Plotly tests every point against each
const limitKeys = (curves) => Object.keys(curves).filter((key) => key.includes("_"));

// The curve's last value at or before a time.
function valueAt({ time, ...curves }, key, at) {
  const place = time.findLastIndex((each, i) => each <= at && curves[key]?.[i] != null);
  return place < 0 ? curves[key]?.find((each) => each != null) : curves[key][place];
}

// The longest gaps, if the samples fill under a third of the time.
function gapsIn({ curves, samples }) {
  const times = (samples ?? curves).time, span = times.at(-1) - times[0];
  const steps = times.slice(1).map((time, i) => [times[i], time]).sort((a, b) => (b[1] - b[0]) - (a[1] - a[0]));
  const lengthOf = (some) => some.reduce((sum, [start, end]) => sum + end - start, 0);
  const usual = lengthOf(steps.slice(steps.length >> 2).slice(0, 1));
  const gaps = steps.slice(0, MOST_CLOSED_GAPS).filter(([start, end]) => end - start > 20 * usual);
  if (lengthOf(gaps) < 2 / 3 * span) return [];
  const room = (span - lengthOf(gaps)) / gaps.length / 10;
  return gaps.filter(([start, end]) => end - start > 3 * room).map(([start, end]) => ({ bounds: [utc(start + room), utc(end - room)] }));
}

// The values come from what happened and from the limits: a band may be as wide as it likes.
function rangeOf({ curves, samples }, from, to, others) {
  const within = (times, values) => values.filter((_, i) => from <= times[i] && times[i] <= to);
  const values = [...within(curves.time, curves.telemetry), ...(samples ? within(samples.time, samples.value) : []), ...others]
    .filter((value) => value != null);
  const low = values.reduce((a, b) => Math.min(a, b), Infinity), high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  const room = 0.08 * (high - low || Math.abs(high) || 1);
  return values.length ? [low - room, high + room] : undefined;
}

function showWhole(channel) {
  const { curves, samples, far } = channel, gaps = gapsIn(channel), times = (samples ?? curves).time;
  const end = far && !gaps.length ? Math.min(1000 * far.time.at(-1), 2 * times.at(-1) - times[0]) : times.at(-1);
  const room = gaps.length ? 0 : (end - times[0]) / 100;
  find("#gaps").hidden = !gaps.length;
  Plotly.relayout("timeline", {
    "xaxis.rangebreaks": gaps, "xaxis.range": [times[0] - room, end + room].map(utc),
    "yaxis.range": rangeOf(channel, -Infinity, Infinity, limitKeys(curves).flatMap((key) => curves[key])),
  });
}

// `others` are values that must be in view too.
function zoomTo(channel, { start, end }, others) {
  end ??= channel.curves.time.at(-1);
  const room = Math.max((end - start) / 4, 30 * 1000 * channel.status.cadence), from = start - room, to = end + room;
  find("#gaps").hidden = true;
  Plotly.relayout("timeline", {
    "xaxis.rangebreaks": [], "xaxis.range": [from, to].map(utc), "yaxis.range": rangeOf(channel, from, to, others),
  });
  find("#channel-section").scrollIntoView();
}

const zoomToOutcome = (channel, outcome) => zoomTo(channel,
  { start: outcome.start - 1000 * (outcome.lead ?? 0), end: outcome.end }, [valueAt(channel.curves, outcome.bound, outcome.start)]);

// Each pass's forecast, with a blank between one and the next.
function passCurves(passes) {
  const joined = (of) => passes.flatMap((pass) => [...pass.value.map((_, i) => of(pass, i)), null]);
  const x = joined(({ start, end, value }, i) => utc(start + (end - start) * (i + 1) / value.length));
  const [value, low, high] = ["value", "low", "high"].map((key) => joined((pass, i) => pass[key][i]));
  const together = { legendgroup: "passes", name: "Forecast at loss of signal" };
  return [
    { ...band({ low, high }, x), fillcolor: "#d98a0026", ...together, showlegend: false },
    { x, y: value, mode: "lines", line: { color: LEVELS.warning, width: 1.4 }, ...together },
  ];
}

function drawTimeline(channel) {
  const { curves, alerts, samples, far, outcomes, passes } = channel, x = curves.time.map(utc);
  const line = (key, name, style, more = {}) =>
    (curves[key] ? [{ x, y: curves[key], name, mode: "lines", line: style, ...more }] : []);
  const limits = limitKeys(curves).flatMap((key) =>
    line(key, key, { color: LEVELS[key.split("_")[0]], width: 1, dash: "dash", shape: "hv" },
      { showlegend: false, hoverinfo: "skip", connectgaps: curves[key].every((limit, i) => (limit === null) === (curves.telemetry[i] === null)) }));
  const marks = Object.entries(MARKS).map(([kind, [name, symbol, color]]) => {
    const own = alerts.filter((alert) => alert.kind === kind);
    return {
      x: own.map((alert) => utc(alert.known)), y: own.map((alert) => alert.value ?? valueAt(curves, "telemetry", alert.known)),
      name, mode: "markers", marker: { symbol, color, size: 9 },
    };
  });
  const verdicts = Object.entries(VERDICTS).map(([name, [symbol, color]]) => {
    const own = outcomes.filter((outcome) => outcome.verdict === name);
    return {
      x: own.map(({ start }) => utc(start)), customdata: own, name, mode: "markers",
      y: own.map(({ start, bound }) => valueAt(curves, name === "False warning" ? "telemetry" : bound, start)),
      marker: { symbol, color, size: 16, line: { width: 2 } },
    };
  });
  draw("timeline", [
    ...(passes.length ? passCurves(passes) : []),
    ...(samples ? [{
      x: samples.time.map(utc), y: samples.value, name: "All samples", mode: "markers", marker: { color: GREY, size: 2.5 },
    }] : []),
    band(curves, x),
    ...line("predict", "Predict", { color: GREY, width: 1, dash: "dot" }),
    ...line("forecast", "Forecast", { color: BLUE, width: 1 }),
    ...line("telemetry", "Telemetry", { color: INK, width: 1.4 }, passes.length ? { mode: "lines+markers", marker: { size: 2.5 } } : {}),
    ...(far ? farForecast(far, curves) : []),
    ...limits, ...marks, ...verdicts,
  ], {
    showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom", font: { size: 11 } }, hovermode: "closest",
    xaxis: { type: "date", title: { text: "UTC" }, automargin: true },
  }, { doubleClick: false });
  find("#timeline").on("plotly_doubleclick", () => showWhole(channel));
  find("#timeline").on("plotly_click", ({ points: [{ customdata }] }) => customdata && zoomToOutcome(channel, customdata));
  find("#whole").onclick = () => showWhole(channel);
  showWhole(channel);
}

// The envelope to come and its band, with the last limits carried on beside them.
function farForecast(far, curves) {
  const x = far.time.map((seconds) => utc(1000 * seconds));
  const together = { legendgroup: "outlook", showlegend: false };
  const limits = limitKeys(curves).map((key) => ({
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
