// The middle column: loads the selected channel and shows its verdict, chart and analysers.

import { get, linkTo } from "./api.js";
import { drawChart } from "./chart.js";
import { byId, h, render } from "./dom.js";
import { ensembleCard } from "./ensemble.js";
import { longRange, longSpans, noticeOf, WHOLE } from "./far.js";
import * as format from "./format.js";
import { outliersCard } from "./outliers.js";
import { loadPatterns, patternsCard } from "./patterns.js";
import { planFor, showWhatIf } from "./plan.js";
import { forecastCard, showVerdict } from "./verdict.js";

const SPANS = [4, 20, 100, Infinity]; // how far back to look, in horizons
const POINTS = 1500;
const USUAL_HORIZON = 36; // steps; until there is a forecast to measure

let view = {}; // of one channel: {key, span, longSpan, zoom, newest, horizon, forecasting}

/** Loads a channel, and gives a function that shows it. `changed` is called when the view changes. */
export async function loadDetail(selected, searched, changed) {
  if (!selected && searched) return () => showEmpty("No channel matches", "Change the search, or choose another source.");
  if (!selected) return () => showEmpty("No telemetry yet", "Channels appear here as their first samples arrive.");
  if (view.key !== linkTo(selected)) view = { key: linkTo(selected), span: SPANS[0] };
  const shown = view;
  const series = await loadSeries(selected, shown);
  if (!series) return () => showEmpty("No such channel", `${selected.source} has not sent ${selected.channel}.`);
  const row = series.status;
  // Only the newest samples are kept, and the envelope stands in for the rest.
  const first = format.seconds(series.first_sample ?? row.time ?? 0);
  const isCut = row.counts.used > series.samples_kept && (shown.zoom?.[0] ?? startOf(shown)) < first;
  const outlook = (shown.longSpan || isCut) && row.outlook ? (await get("outlook", { source: row.source, channel: row.channel })).body : null;
  series.far = shown.longSpan ? outlook : outlook && { envelope: outlook.envelope.filter(({ start }) => format.seconds(start) < first), forecast: [] };
  series.reasons = await loadReasons(row);
  Object.assign(series, planFor(row, changed));
  const { ensemble, outliers, patterns } = row.analysers;
  const cycles = patterns && (await loadPatterns(row, selected.cycle).catch((error) => ({ problem: error.message })));
  const choose = (change) => {
    Object.assign(shown, change);
    changed();
  };
  return async () => {
    byId("empty").hidden = true;
    byId("detail").hidden = false;
    showVerdict(series, shown.forecasting && shown.horizon);
    showSpans(shown, row, choose);
    byId("legend").classList.toggle("long", Boolean(series.far));
    byId("legend").classList.toggle("kept", series.kept_forecast.length > 0);
    byId("legend").classList.toggle("analogues", series.reasons?.analogues?.crossed > 0);
    byId("legend").classList.toggle("candidate", Boolean(series.candidate));
    showWhatIf(row, series, (zoom) => choose({ zoom }));
    const before = series.far?.envelope.length ? "; before that, only the highest and lowest are." : ".";
    render(byId("chart-note"), isCut && !shown.longSpan && `Samples are kept from ${format.clock(first, row.time)} UTC${before}`);
    render(
      byId("cards"),
      forecastCard(row),
      ensemble && ensembleCard(ensemble, row),
      outliers && outliersCard(outliers, row),
      patterns && patternsCard(patterns, row, cycles, selected.cycle),
    );
    await drawChart(series, rangeOf(shown, series), (zoom) => choose({ zoom }));
  };
}

/** The evidence of the channel's soonest open warning or trend. */
async function loadReasons({ source, channel }) {
  const { body: open } = await get("alerts", { source, channel });
  const notices = open.filter(({ state, evidence }) => evidence.why && state !== "confirmed");
  return notices.sort((a, b) => format.seconds(a.crossing_time) - format.seconds(b.crossing_time))[0]?.evidence;
}

/** The range to ask for follows from the newest sample, so ask again if that has moved far. */
async function loadSeries(selected, shown) {
  const expected = shown.newest;
  const series = await fetchSeries(selected, shown);
  // A channel opens on its long view if that is where its soonest crossing lies.
  const notice = series && shown.longSpan === undefined && noticeOf(series.status);
  const soonest = notice && series.status.state === "predicted" ? series.status : notice;
  shown.longSpan ??= soonest && soonest.seconds_to_crossing > 2 * shown.horizon ? WHOLE : 0;
  const settled = shown.newest == null || Math.abs(shown.newest - expected) <= shown.horizon;
  return settled ? series : fetchSeries(selected, shown);
}

async function fetchSeries({ source, channel }, shown) {
  const { zoom } = shown;
  const [from, to] = (zoom ?? [startOf(shown)]).map((time) => (Number.isFinite(time) ? format.iso(time) : null));
  const { body: series } = await get("series", { source, channel, from, to, points: POINTS });
  if (series?.status.time && !zoom) {
    const cadence = series.status.cadence ?? 1;
    shown.newest = format.seconds(series.status.time);
    shown.forecasting = series.forecast.length > 0;
    // For a channel that is heard in passes, the forecast reaches the next one.
    shown.horizon = shown.forecasting ? format.seconds(series.forecast.at(-1).time) - shown.newest : USUAL_HORIZON * cadence;
  }
  return series;
}

const startOf = ({ newest, span, longSpan, horizon }) => newest - (longSpan || span * horizon);

function rangeOf(shown, { history, status, far }) {
  if (shown.zoom) return shown.zoom;
  if (far && shown.longSpan) return longRange(shown.longSpan, status, far.envelope);
  if (shown.newest == null) return [Date.now() / 1000 - 60, Date.now() / 1000];
  const start = Number.isFinite(shown.span) ? startOf(shown) : format.seconds(far?.envelope[0]?.start ?? history[0]?.time ?? shown.newest);
  return [start, shown.newest + shown.horizon * 1.05];
}

function showSpans(shown, row, choose) {
  const button = (name, view) => {
    const isChosen = !shown.zoom && Object.entries(view).every(([key, value]) => shown[key] === value);
    return h("button", { "aria-pressed": String(isChosen), onclick: () => choose({ ...view, zoom: null }) }, name);
  };
  const near = (span) => button(Number.isFinite(span) ? format.duration(span * shown.horizon) : "All", { span, longSpan: 0 });
  const long = (longSpan) => button(longSpan === WHOLE ? "Outlook" : format.duration(longSpan), { longSpan });
  render(byId("spans"), shown.horizon && [SPANS.map(near), longSpans(row, 1.5 * SPANS.at(-2) * shown.horizon).map(long)]);
}

function showEmpty(title, text) {
  byId("detail").hidden = true;
  byId("empty").hidden = false;
  render(byId("empty"), h("h2", {}, title), h("p", {}, text));
}
