// What the report says of all channels together.
const shareAxis = (text) => ({ title: { text, standoff: 6 }, range: [-0.03, 1.05], tickformat: ".0%" });

function drawCurves(target, xKey, yKey, xaxis, yaxis) {
  const told = (point) => `${point.warned} of ${point.crossings} warned, ${point.true} of ${point.warnings} true` +
    (point.warned ? `<br>median lead ${duration(point.median_lead_seconds)}` : "");
  const trace = (points, setting, style) => ({
    x: points.map((point) => point[xKey]), y: points.map((point) => point[yKey]),
    text: points.map((point) => `${setting(point.setting)}<br>${told(point)}`), hoverinfo: "text", mode: "markers", ...style,
  });
  const ahead = (steps) => `looking ${steps} steps ahead`;
  const lines = Object.entries(data.curves).map(([key, points]) =>
    trace(points.filter((point) => point.warned), key === "forecast" ? (share) => `at ${percent(share)} likely` : ahead,
      { name: data.names[key], mode: "lines+markers", marker: { size: 4 }, line: { color: FORECASTERS[key], width: 1.5 } }));
  const rings = Object.entries(data.baselines).map(([key, point]) =>
    trace([point], ahead, { showlegend: false, marker: { symbol: "circle-open", size: 12, color: FORECASTERS[key] } }));
  const star = trace([data.warnings], () => "as raised", { name: "As raised", marker: { symbol: "star", size: 14, color: LEVELS.warning } });
  draw(target, [...lines, ...rings, star],
    { xaxis, yaxis, showlegend: true, legend: { orientation: "h", y: -0.2, font: { size: 10 } } });
}

function showWarnings() {
  const { warnings, reliability } = data;
  find("#warnings").hidden = !(warnings.crossings || warnings.warnings);
  if (find("#warnings").hidden) return;
  const isWide = [warnings, ...Object.values(data.curves).flat()].some((point) => point.median_lead_steps > 200);
  const lead = () => ({ title: { text: "median lead, steps", standoff: 6 }, rangemode: "tozero", type: isWide ? "log" : "linear" });
  drawCurves("trade", "share_warned", "share_true", shareAxis("crossings warned"), shareAxis("warnings true"));
  drawCurves("warned-by-lead", "median_lead_steps", "share_warned", lead(), shareAxis("crossings warned"));
  drawCurves("true-by-lead", "median_lead_steps", "share_true", lead(), shareAxis("warnings true"));
  const [size, unit] = unitFor(warnings.median_lead_seconds);
  draw("leads", [{ x: warnings.lead_seconds.map((s) => s / size), type: "histogram", nbinsx: 30, marker: { color: BLUE } }],
    { xaxis: { title: { text: unit }, rangemode: "tozero" }, yaxis: { title: { text: "crossings" } }, bargap: 0.05 });
  draw("reliability", [
    { x: [0, 1], y: [0, 1], mode: "lines", line: { color: GREY, dash: "dot" }, hoverinfo: "skip" },
    {
      x: reliability.map((bin) => bin.probability), y: reliability.map((bin) => bin.observed),
      text: reliability.map((bin) => `${bin.forecasts} forecasts`), mode: "lines+markers", line: { color: BLUE },
    },
  ], { xaxis: { ...shareAxis("probability given"), dtick: 0.1 }, yaxis: shareAxis("share that crossed") });
}

const COLUMNS = {
  name: ["Channel", String],
  crossings: ["Crossings", String],
  missed: ["Missed", String],
  false: ["False warnings", String],
  lead: ["Median lead", duration],
  alerts: ["Alerts a day", (rate) => rate.toFixed(rate < 10 ? 2 : 0)],
  ratio: ["RMSE ratio", (ratio) => ratio.toFixed(2)],
  scored: ["Scored", percent],
  note: ["Note", String],
};

let ranking = data.ranking;

function fillRanking() {
  const sought = find("#search").value.trim().toLowerCase(), rows = ranking.filter(({ name }) => name.toLowerCase().includes(sought));
  find("#ranking tbody").replaceChildren(...rows.map((row) => {
    const line = element("tr");
    line.append(...Object.entries(COLUMNS).map(([key, [, show]]) => element("td", row[key] === null ? "-" : show(row[key]))));
    Object.values(COLUMNS).forEach(([label], place) => { line.cells[place].dataset.label = label; });
    const index = data.channels.findIndex(({ status }) => status.channel === row.name);
    if (index >= 0) {
      line.firstChild.replaceChildren(button(row.name, () => {
        find("#channel").selectedIndex = index;
        showChannel(data.channels[index]);
        find("#channel-section").scrollIntoView();
      }));
    }
    return line;
  }));
}

function sortRanking(key, head) {
  const sign = head.ariaSort === "descending" || (!head.ariaSort && key === "name") ? 1 : -1;
  for (const other of head.parentNode.children) other.ariaSort = null;
  head.ariaSort = sign > 0 ? "ascending" : "descending";
  ranking = [...data.ranking].sort(({ [key]: a }, { [key]: b }) => (a === null) - (b === null) || sign * ((a > b) - (a < b)));
  fillRanking();
}

function showRanking() {
  const cut = data.channelCount > data.ranking.length ? `; the first ${data.ranking.length} of ${data.channelCount}` : "";
  find("#ranking .note").textContent = `most misses and false warnings first, then most alerts${cut}`;
  for (const [key, [label]] of Object.entries(COLUMNS)) {
    const head = element("th");
    head.append(button(label, () => sortRanking(key, head)));
    find("#ranking thead tr").append(head);
  }
  find("#search").oninput = fillRanking;
  fillRanking();
}

find("#troubles").hidden = !find("#troubles li");
find("#outlook").hidden = !find("#outlook td");
showWarnings();
showRanking();
