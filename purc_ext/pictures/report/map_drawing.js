// Draws the links of #map-data (see link_map.py) on a canvas.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("map-data").textContent);
const { points, starts } = data;
const canvas = byId("links");

const HAIRLINE = 0.5; // px, as are the next two
const NODES_FROM = 45; // the length of a typical link at which nodes are labelled
const MARGIN = 24;
const FRAME_BUDGET = 20; // ms; a slower map moves as a picture, and is redrawn when it rests
const REST = 120; // ms

// A map point (x, y) is at (view.x + x * view.scale, view.y - y * view.scale) px.
const view = { x: 0, y: 0, scale: 1, width: 0, height: 0, fitted: 1 };

const toScreen = (at) => [
  view.x + points[2 * at] * view.scale,
  view.y - points[2 * at + 1] * view.scale,
];

// ---- Which links, and how wide

const drawable = data.id.map((_, link) => link).filter((link) => starts[link] < starts[link + 1]);
const isRoad = (link) => theme.weight[link] > 0 && !data.connector[link];
const layer = (link) => (isRoad(link) ? theme.band[link] : -1);
const colour = (link) => (isRoad(link) ? theme.colours[theme.band[link]] : theme.idleColour);
let theme, shown, meanShare;

// Follows the legend's buttons.
function chooseLinks() {
  const buttons = [...document.getElementsByName("theme")];
  const chosen = Math.max(buttons.findIndex((button) => button.checked), 0);
  document.querySelectorAll(".theme").forEach((key, at) => (key.hidden = at !== chosen));
  theme = data.themes[chosen];
  const { weight, widest } = theme;
  drawable.sort((a, b) => layer(a) - layer(b) || weight[a] - weight[b]);
  const roads = drawable.filter((link) => !data.connector[link]);
  shown = byId("connectors")?.checked ? drawable : roads;
  meanShare = roads.reduce((sum, link) => sum + weight[link], 0) / roads.length / widest || 1;
}

function span(link) {
  const [first, last] = [2 * starts[link], 2 * starts[link + 1] - 2];
  return Math.hypot(points[last] - points[first], points[last + 1] - points[first + 1]);
}

chooseLinks();
const typicalSpan = Float64Array.from(shown, span).sort()[shown.length >> 1];
let widestPx = 1;
let gapPx = 0; // between the centre of a road and each direction

// The heaviest link gets wider as the links get longer on the screen, but more slowly. It is
// wider where few links come near it, and narrower where the map would otherwise fill up.
function chooseWidths() {
  const typicalPx = typicalSpan * view.scale;
  const natural = (4 + Math.sqrt(typicalPx)) * (meanShare < 0.02 ? 1.8 : 1);
  const crowded = Math.max(typicalPx / (10 * meanShare), 3);
  widestPx = Math.min(natural, crowded, 16) * 2 ** byId("thickness").value;
  gapPx = Math.min(typicalPx / 80, 0.7);
}

const weightPx = (value) => Math.max((widestPx * value) / theme.widest, theme.thinnest);

// In steps of a quarter pixel, so that many links share one stroke.
const linkPx = (link) =>
  isRoad(link) ? Math.round(4 * weightPx(theme.weight[link])) / 4 : HAIRLINE;

// Calls visit(x0, y0, x1, y1) in px for each segment, moved to the right of its travel.
function eachSegment(link, visit) {
  const offset = linkPx(link) / 2 + gapPx;
  for (let at = starts[link]; at < starts[link + 1] - 1; at++) {
    const [x, y] = toScreen(at);
    const dx = (points[2 * at + 2] - points[2 * at]) * view.scale;
    const dy = (points[2 * at + 1] - points[2 * at + 3]) * view.scale;
    const length = Math.sqrt(dx * dx + dy * dy) || 1;
    const x0 = x - (dy * offset) / length;
    const y0 = y + (dx * offset) / length;
    visit(x0, y0, x0 + dx, y0 + dy);
  }
}

// ---- Drawing

function blankContext(target) {
  const ratio = window.devicePixelRatio || 1;
  const [width, height] = [Math.round(view.width * ratio), Math.round(view.height * ratio)];
  if (target.width !== width || target.height !== height) Object.assign(target, { width, height });
  const context = target.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, view.width, view.height);
  context.lineJoin = "round";
  return context;
}

function trace(context, link) {
  let joined = false;
  eachSegment(link, (x0, y0, x1, y1) => {
    const visible =
      Math.max(x0, x1) > -MARGIN && Math.min(x0, x1) < view.width + MARGIN &&
      Math.max(y0, y1) > -MARGIN && Math.min(y0, y1) < view.height + MARGIN;
    if (visible) {
      if (joined) context.lineTo(x0, y0);
      else context.moveTo(x0, y0);
      context.lineTo(x1, y1);
    }
    joined = visible;
  });
}

// Labels each node in view that does not overlap one labelled before.
function paintNodes(context) {
  const placed = [];
  const radius = Math.min(Math.max(0.85 * widestPx, 9), 12);
  Object.assign(context, { font: "10px sans-serif", textAlign: "center", textBaseline: "middle" });
  Object.assign(context, { lineWidth: 1, strokeStyle: "#5d6878" });
  const label = (at, id) => {
    const [x, y] = toScreen(at);
    if (x < 0 || x > view.width || y < 0 || y > view.height) return;
    const half = Math.max(context.measureText(id).width / 2 + 4, radius);
    const overlaps = (other) =>
      Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 1.6 * radius;
    if (half > 4 * radius || placed.some(overlaps)) return;
    placed.push({ x, y, half });
    context.beginPath();
    context.roundRect(x - half, y - radius, 2 * half, 2 * radius, radius);
    context.fillStyle = "white";
    context.fill();
    context.stroke();
    context.fillStyle = "#1c2430";
    context.fillText(id, x, y + 0.5);
  };
  for (const link of shown.toReversed()) {
    label(starts[link], data.from[link]);
    label(starts[link + 1] - 1, data.to[link]);
  }
}

const picture = { canvas: document.createElement("canvas"), view: null, cost: 0 };

function paintPicture() {
  const began = performance.now();
  chooseWidths();
  const context = blankContext(picture.canvas);
  let [pen, width] = [null, 0];
  context.beginPath();
  for (const link of shown) {
    if (colour(link) !== pen || linkPx(link) !== width) {
      context.stroke();
      context.beginPath();
      context.strokeStyle = pen = colour(link);
      context.lineWidth = width = linkPx(link);
    }
    trace(context, link);
  }
  context.stroke();
  const roomForNodes = typicalSpan * view.scale > NODES_FROM;
  byId("nodes").parentElement.hidden = !roomForNodes;
  if (roomForNodes && byId("nodes").checked) paintNodes(context);
  picture.view = { ...view };
  showPicture();
  picture.cost = performance.now() - began;
  showWidths();
}

function showPicture() {
  const then = picture.view;
  const zoom = view.scale / then.scale;
  const [left, top] = [view.x - then.x * zoom, view.y - then.y * zoom];
  blankContext(canvas).drawImage(picture.canvas, left, top, then.width * zoom, then.height * zoom);
  showScale();
  markJunction();
}

let [frame, rest] = [0, 0];

function repaint() {
  frame ||= requestAnimationFrame(() => {
    frame = 0;
    clearTimeout(rest);
    if (picture.cost < FRAME_BUDGET) return paintPicture();
    showPicture();
    rest = setTimeout(paintPicture, REST);
  });
}

function element(name, ...content) {
  const made = document.createElement(name);
  made.append(...content); // strings become text, never markup
  return made;
}

function format(value) {
  if (value === null) return "\u2013";
  const digits =
    Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return Number(value).toLocaleString("en-US", digits);
}

function showWidths() {
  const rows = theme.samples.map(([value, label]) => {
    const bar = element("i");
    bar.className = "swatch";
    bar.style.height = `${weightPx(value)}px`;
    return element("li", bar, label);
  });
  byId("widths").replaceChildren(...rows);
}

function showScale() {
  if (!data.metres) return;
  const metresPerPx = data.metres / view.scale;
  const metres = 10 ** Math.floor(Math.log10(120 * metresPerPx));
  const length = metres * [5, 2, 1].find((step) => step * metres <= 120 * metresPerPx);
  const bar = byId("scale");
  bar.textContent = length >= 1000 ? `${format(length / 1000)} km` : `${format(length)} m`;
  bar.style.width = `${length / metresPerPx}px`;
  bar.hidden = false;
}
