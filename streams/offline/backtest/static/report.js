// What the report says of one channel.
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

// A table whose rows are chosen by a click, or by the button in their first cell.
function showList(id, items, heads, cellsOf, choose) {
  find(id).hidden = !items.length;
  const table = element("table");
  table.createTHead().insertRow().append(...heads.map((head) => element("th", head)));
  table.createTBody().append(...items.map((item) => {
    const row = Object.assign(element("tr"), { onclick: () => choose(item) }), [first, ...cells] = cellsOf(item);
    row.append(element("td"), ...cells.map((cell) => element("td", cell)));
    row.firstChild.append(button(first));
    return row;
  }));
  find(`${id} .scroll`).replaceChildren(table);
}

function showOutcomes(channel) {
  const isWanted = ({ verdict }) => !find("#mistakes").checked || /^(Missed|False)/.test(verdict);
  const cells = ({ verdict, start, end, bound, lead }) =>
    [verdict, minute(start), end ? duration((end - start) / 1000) : "to the end", bound.replace("_", " "), lead ? duration(lead) : ""];
  showList("#outcomes", channel.outcomes.filter(isWanted), ["Outcome", "From (UTC)", "Lasted", "Limit", "Lead"], cells,
    (outcome) => zoomToOutcome(channel, outcome));
  find("#outcomes").hidden = !channel.outcomes.length;
  find("#mistakes").onchange = () => showOutcomes(channel);
}

function showPasses(channel) {
  const cells = ({ start, end, samples, rmse, inside }) =>
    [minute(start), duration((end - start) / 1000), samples, ...(samples ? [figure(rmse), percent(inside)] : ["no forecast", ""])];
  showList("#passes", channel.passes, ["Ended (UTC)", "Silent for", "Samples scored", "RMSE", "Inside the band"], cells,
    (pass) => zoomTo(channel, pass, pass.value));
}

function showAlerts(channel) {
  const { alerts, alertCount } = channel;
  find("#alerts .note").textContent = "by when the ground knew; click one to zoom to it" +
    (alertCount > alerts.length ? `; these are the first ${alerts.length} of ${alertCount} in alerts.jsonl` : "");
  const cells = ({ known, start, end, kind, message }) =>
    [minute(known), minute(known) === minute(start) ? "" : minute(start), kind, minute(end), message];
  showList("#alerts", alerts, ["Known (UTC)", "Sampled, if earlier", "Kind", "Cleared", "Message"], cells,
    (alert) => zoomTo(channel, { start: alert.start, end: Math.max(alert.end, alert.known) }, [alert.limit]));
}

function showChannel(channel) {
  const { status } = channel;
  const cut = data.channelCount > data.channels.length
    ? `${data.channels.length} of ${data.channelCount} channels are charted; summary.json has all` : "";
  find("#about").textContent = [channel.unit, `a step is ${status.cadence} s`, cut].filter(Boolean).join("; ");
  drawTimeline(channel);
  drawErrors(channel);
  drawDiagnostics(channel);
  showEnsemble(channel);
  showOutliers(status.analysers.outliers);
  showOutcomes(channel);
  showPasses(channel);
  showAlerts(channel);
}

find("#channel").append(...data.channels.map(({ status }) => element("option", status.channel)));
find("#channel").addEventListener("change", ({ target }) => showChannel(data.channels[target.selectedIndex]));
find("#channel-section").hidden = !data.channels.length;
if (data.channels.length) showChannel(data.channels[0]);
