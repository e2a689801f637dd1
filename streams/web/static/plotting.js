// What the parts of the chart share.

import * as format from "./format.js";

const STYLE = getComputedStyle(document.documentElement);

export const colour = (name, alpha = "") => STYLE.getPropertyValue(`--${name}`).trim() + alpha;
// Plotly shows a time without a zone as it stands, which keeps the axis in UTC.
export const axisTime = (time) => format.iso(time).slice(0, -1);
