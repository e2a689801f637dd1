// Plotly reads markup in its labels, so users' text goes only into textContent, or comes in a table already escaped.
const data = JSON.parse(document.getElementById("data").textContent);
const INK = "#1d2733", BLUE = "#1f6fd6", GREY = "#8a97a6";
const LEVELS = { warning: "#d98a00", critical: "#d0342c" };
const FORECASTERS = { forecast: BLUE, offset: INK, predict: GREY, straight_line: "#8d5fd3", last_value: "#2a9d8f", arima: "#c2569b", ets: "#9a7b3c" };

const find = (selector) => document.querySelector(selector);
const utc = (time) => new Date(time).toISOString().slice(0, -1);
const minute = (time) => utc(time).slice(0, 16).replace("T", " ");
const percent = (share) => `${Math.round(100 * share)}%`;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function draw(target, traces, layout = {}, settings = {}) {
  const frame = { margin: { l: 52, r: 8, t: 8, b: 40 }, showlegend: false, font: { size: 12, color: INK } };
  Plotly.newPlot(target, traces, { ...frame, ...layout }, { responsive: true, displayModeBar: false, ...settings });
}

const figure = (number) => String(Number(number.toPrecision(3)));
const unitFor = (seconds) =>
  [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];

function duration(seconds) {
  const [size, unit] = unitFor(seconds);
  return `${figure(seconds / size)} ${unit}`;
}

function button(text, onClick) {
  return Object.assign(element("button", text), { onclick: onClick });
}
