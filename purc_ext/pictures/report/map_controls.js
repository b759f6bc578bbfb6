// Pans, zooms and answers the user. It follows the other scripts of the map.

const MAX_ZOOM = 2000;
const CLICK_SLIP = 4; // px; a pointer that moves further is dragging

function redraw() {
  select(-1);
  repaint();
}

function centre(x, y, scale) {
  Object.assign(view, { scale, x: view.width / 2 - x * scale, y: view.height / 2 + y * scale });
}

function scaleFor(width, height) {
  const ratio = (room, side) => Math.max(room - 2 * MARGIN, 1) / Math.max(side, 1);
  return Math.min(ratio(view.width, width), ratio(view.height, height));
}

function fit() {
  view.fitted = scaleFor(...data.size);
  centre(data.size[0] / 2, data.size[1] / 2, view.fitted);
}

// Opens on the links that have something to show, but never closer than twice the whole view.
// A small gain is not worth cutting off the edge of the network.
function focusOnFlow() {
  const ends = shown.filter(isRoad).flatMap((link) => [starts[link], starts[link + 1] - 1]);
  if (!ends.length) return;
  const [[left, right], [bottom, top]] = [0, 1].map((axis) => {
    const sorted = Float64Array.from(ends, (at) => points[2 * at + axis]).sort();
    return [Math.max(sorted[0], 0), Math.min(sorted.at(-1), data.size[axis])];
  });
  const scale = Math.min(scaleFor(right - left, top - bottom), 2 * view.fitted);
  if (scale > 1.5 * view.fitted) centre((left + right) / 2, (bottom + top) / 2, scale);
}

function pan(dx, dy) {
  view.x += dx;
  view.y += dy;
  redraw();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const scale = Math.min(Math.max(view.scale * factor, view.fitted / 4), view.fitted * MAX_ZOOM);
  const kept = scale / view.scale - 1;
  view.scale = scale;
  pan((view.x - x) * kept, (view.y - y) * kept);
}

function goTo(link) {
  const [first, last] = [2 * starts[link], 2 * starts[link + 1] - 2];
  const wanted = Math.min(view.width, view.height) / (6 * Math.max(span(link), typicalSpan / 8, 1));
  const scale = Math.min(Math.max(wanted, view.fitted), view.fitted * MAX_ZOOM);
  centre((points[first] + points[last]) / 2, (points[first + 1] + points[last + 1]) / 2, scale);
  paintPicture();
  select(link, view.width / 2, view.height / 2);
}

// Brings it to the middle of what its card leaves free.
function goToJunction(junction) {
  const wanted = Math.min(view.width, view.height) / (6 * Math.max(typicalSpan, 1));
  const scale = Math.min(Math.max(wanted, view.scale), view.fitted * MAX_ZOOM);
  showJunction(junction);
  const shift = byId("junction").offsetWidth / 2 / scale;
  centre(points[2 * junction.at] + shift, points[2 * junction.at + 1], scale);
  select(-1);
  paintPicture();
}

// A resized map keeps its centre, and its zoom relative to the whole network.
function resize() {
  const { clientWidth: width, clientHeight: height } = byId("view");
  if (!width || !height || (width === view.width && height === view.height)) return;
  const old = { ...view };
  Object.assign(view, { width, height });
  fit();
  if (old.width) {
    const [x, y] = [(old.width / 2 - old.x) / old.scale, (old.y - old.height / 2) / old.scale];
    centre(x, y, (view.fitted * old.scale) / old.fitted);
  } else {
    focusOnFlow();
  }
  select(-1);
  paintPicture();
}

// ---- Input

const PAN_KEYS = {
  ArrowLeft: [60, 0],
  ArrowRight: [-60, 0],
  ArrowUp: [0, 60],
  ArrowDown: [0, -60],
};
const ZOOM_KEYS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

const pressed = new Map(); // by pointer id: where it last was
let click = null; // where the pointer went down, until it turns out to be a drag

function hover({ offsetX: x, offsetY: y }) {
  select(linkAt(x, y), x, y);
  canvas.classList.toggle("on-junction", junctionAt(x, y) !== null);
}

function drag({ pointerId, offsetX: x, offsetY: y }) {
  const last = pressed.get(pointerId);
  const other = [...pressed.values()].find((each) => each !== last);
  pressed.set(pointerId, { x, y });
  if (other || (click && Math.hypot(x - click.x, y - click.y) > CLICK_SLIP)) click = null;
  if (!other) return pan(x - last.x, y - last.y);
  const apart = (from) => Math.max(Math.hypot(from.x - other.x, from.y - other.y), 1);
  zoom(apart({ x, y }) / apart(last), other.x, other.y);
}

canvas.onpointerdown = (event) => {
  if (event.button !== 0) return;
  canvas.setPointerCapture(event.pointerId);
  click = { x: event.offsetX, y: event.offsetY };
  pressed.set(event.pointerId, click);
  hover(event);
};
canvas.onpointermove = (event) => (pressed.has(event.pointerId) ? drag(event) : hover(event));
canvas.onpointerup = canvas.onpointercancel = (event) => void pressed.delete(event.pointerId);
canvas.onclick = () => {
  if (!click) return;
  showJunction(junctionAt(click.x, click.y));
  if (openJunction) select(-1);
};
canvas.onpointerleave = (event) => void (event.pointerType === "mouse" && select(-1));
canvas.ondblclick = (event) => zoom(2, event.offsetX, event.offsetY);
canvas.onwheel = (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(2 ** (-pixels / 300), event.offsetX, event.offsetY);
};
canvas.onkeydown = (event) => {
  const [step, factor] = [PAN_KEYS[event.key], ZOOM_KEYS[event.key]];
  if (event.ctrlKey || event.metaKey || !(step || factor)) return;
  event.preventDefault();
  if (step) pan(...step);
  else zoom(factor);
};

byId("junction-close").onclick = () => showJunction(null);
byId("map").onkeydown = (event) => void (event.key === "Escape" && showJunction(null));
byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(1 / 2);
byId("zoom-fit").onclick = () => {
  fit();
  redraw();
};
byId("legend").oninput = ({ target }) => {
  if (target.id === "find") return target.setCustomValidity("");
  chooseLinks();
  redraw();
};
byId("find").onchange = ({ target }) => {
  const text = target.value.trim().toLowerCase();
  if (!text) return;
  const node = text.replace(/^node\s+/, "");
  const junction = [...junctions.values()].find(({ id, at }) => at >= 0 && id.toLowerCase() === node);
  if (junction && !drawable.some((each) => data.id[each].toLowerCase() === text)) {
    return goToJunction(junction);
  }
  const link =
    drawable.findLast((each) => data.id[each].toLowerCase() === text) ??
    drawable.findLast((each) => data.name?.[each].toLowerCase().includes(text));
  target.setCustomValidity(link === undefined ? "No link on the map has this id or name." : "");
  if (target.reportValidity()) goTo(link);
};

document.addEventListener("DOMContentLoaded", () => {
  for (const row of document.querySelectorAll("tr[data-link]")) {
    const link = Number(row.dataset.link);
    if (starts[link] === starts[link + 1]) continue;
    Object.assign(row, { className: "on-map", title: "Show on the map", tabIndex: 0 });
    row.onclick = () => {
      byId("map-panel").scrollIntoView({ block: "nearest" });
      goTo(link);
    };
    row.onkeydown = (event) => void (event.key === "Enter" && row.click());
  }
  resize();
  new ResizeObserver(resize).observe(byId("view"));
});
