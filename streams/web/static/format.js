// Numbers and times in words. Times are ISO 8601 text or Unix seconds, and are shown in UTC.

const UNITS = { degC: "°C", degF: "°F" };
const SPANS = [["d", 86400], ["h", 3600], ["min", 60], ["s", 1]];

export const unit = (name) => (Object.hasOwn(UNITS, name) ? UNITS[name] : name);
export const seconds = (time) => (typeof time === "number" ? time : Date.parse(time) / 1000);
export const iso = (time) => new Date(seconds(time) * 1000).toISOString();
export const dateAndTime = (time) => iso(time).slice(0, 19).replace("T", " ");
export const count = (amount) => amount.toLocaleString("en-US");
export const counted = (amount, noun) => `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const words = (name) => name.replaceAll("_", " ");
export const sentence = (text) => text[0].toUpperCase() + text.slice(1);

/** The time of day, with the date unless that is the date of `reference`. */
export function clock(time, reference = Date.now() / 1000) {
  const sameDay = iso(time).slice(0, 10) === iso(reference).slice(0, 10);
  return dateAndTime(time).slice(sameDay ? 11 : 0);
}

/** A reading, to a steady number of places so that it does not jitter. */
export function number(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size >= 1e12 || (size < 1e-3 && size > 0)) return value.toExponential(3);
  return value.toFixed(size >= 1e4 ? 0 : size >= 100 ? 1 : size >= 1 ? 2 : size >= 0.01 || size === 0 ? 3 : 5);
}

/** To six figures, or more if it is large. */
export const amount = (value, name) => `${Number(value.toPrecision(Math.abs(value) < 1e4 ? 6 : 13))} ${unit(name)}`.trim();

/** A limit, exactly as it was set: "warning high (30 °C)". */
export const limit = (of) => `${of.level} ${of.side} (${`${of.limit} ${unit(of.unit)}`.trim()})`;

/** A probability never reads as certain. */
export function chance(probability) {
  if (probability > 0.99) return "> 99%";
  return probability < 0.01 ? "< 1%" : percent(probability);
}

export const percent = (share) => `${Math.round(share * 100)}%`;

/** The two largest units: "21 s", "4 min 10 s", "2 h 5 min". */
export function duration(length) {
  if (length < 1) return `${Number(length.toFixed(2))} s`;
  const whole = Math.round(length);
  const first = SPANS.findIndex(([, size]) => whole >= size);
  const [[name, size], [nextName, nextSize] = []] = SPANS.slice(first);
  const rest = Math.floor((whole % size) / nextSize);
  return `${Math.floor(whole / size)} ${name}${rest ? ` ${rest} ${nextName}` : ""}`;
}

/** When a crossing is due, by the seconds to go: "in 9 min". */
export const due = (wait) => (wait >= 1 ? `in ${duration(wait)}` : "now");
