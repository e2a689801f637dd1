// The long outlook as the chart and the lists need it.

import * as format from "./format.js";

const LONG_SPANS = [3600, 6 * 3600, 86400, 7 * 86400, 30 * 86400]; // seconds
const GROUNDS = { trend: "at this rate", cycle: "if its cycle repeats", predict: "by its predict" };
const REACH = 0.4; // of the history, for a channel with no predict
export const WHOLE = Infinity;

/** The soonest crossing that the outlook has raised an alert for. */
export const noticeOf = (row) => row.outlook?.crossings.find(({ alert }) => alert);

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
