// The long outlook as the chart and the lists need it.

import * as format from "./format.js";

const LONG_SPANS = [3600, 6 * 3600, 86400, 7 * 86400, 30 * 86400]; // seconds
const GROUNDS = { trend: "at this rate", cycle: "if its cycle repeats", predict: "by its predict" };
const REACH = 0.4; // of the history, for a channel with no predict
const LIVE_WITHIN = 7 * 86400; // a source further than this from the wall clock keeps its own time
const LIKELY = 0.5;
export const WHOLE = Infinity;

/** The soonest crossing that the outlook has raised an alert for. */
export const noticeOf = (row) => row.outlook?.crossings.find(({ alert }) => alert);

/** The likeliest crossing that is in sight, though nothing has been raised for it. */
export function likelyOf(row) {
  const inSight = [row, ...(row.outlook?.crossings ?? [])].filter(({ probability }) => probability >= LIKELY);
  return inSight.sort((a, b) => b.probability - a.probability)[0];
}

/** Between passes the time to go keeps running down, but a replay's does not. */
export function presentOf(newest, replay) {
  const wall = Date.now() / 1000;
  return replay || Math.abs(wall - newest) > LIVE_WITHIN ? newest : Math.max(wall, newest);
}

/** Seconds to one of a channel's crossings, or null if it has no time. */
export function waitFor({ crossing_time: time }, row) {
  return time && row.time ? Math.max(format.seconds(time) - presentOf(format.seconds(row.time), row.replay), 0) : null;
}

/** "warning high in 9 min" */
export const comingText = (crossing, row) => `${crossing.level} ${crossing.side} ${format.due(waitFor(crossing, row))}`;

/** The range of a far crossing, to the minute. */
export function between({ crossing_earliest: earliest, crossing_latest: latest }, reference) {
  const [from, to] = [earliest, latest].map((time) => format.clock(time, reference).slice(0, -3));
  return `between ${from} and ${to} UTC`;
}

export function noticeText(notice, row) {
  const limit = format.limit({ ...notice, unit: row.unit });
  return `${format.sentence(GROUNDS[notice.basis])} it reaches ${limit} ${between(notice, row.time)}; ${format.chance(notice.probability)} likely.`;
}

/** How far back the long views look: those beyond `near` seconds that the history fills. */
export function longSpans({ outlook }, near) {
  return outlook ? [...LONG_SPANS.filter((span) => near < span && span < outlook.reach / REACH), WHOLE] : [];
}

export function longRange(span, { outlook, time }, envelope) {
  const now = format.seconds(time ?? outlook.issued);
  const start = span === WHOLE ? format.seconds(envelope[0]?.start ?? now - outlook.reach) : now - span;
  return [start, now + 1.02 * Math.min(outlook.reach, span)];
}

/** The envelope's corners, as one list for each unbroken run of bins. */
export function envelopeRuns(envelope) {
  const runs = [];
  envelope.forEach(({ start, end, low, high }, index) => {
    if (start !== envelope[index - 1]?.end) runs.push([]);
    runs.at(-1).push({ time: start, low, high }, { time: end, low, high });
  });
  return runs;
}
