// Shows the turning volumes of a junction as arrows and figures. It follows map_details.js.

const JUNCTION_REACH = 14; // of a click, in px
const LANE = 15; // the room of one arrow, in the units of the diagram, as are the next two
const THICKEST = 11;
const FIGURES = 46; // the room for a figure behind its arrow
const LEAST_GAP = 1.15; // between two arms, in radians
const MOST_ARROWS = 60;
const ARM_COLOURS = ["#1f5fa8", "#d9731a", "#1f8a68", "#8d4bb0", "#a88a00", "#3c8fb0", "#b04b7a"];
const BAN_COLOUR = "#b3261e";

// A turn is a position in the arrays of data.turns. Its link before or after is -1 if it has none.
const turns = data.turns ?? { before: [], after: [], banned: [], flows: [] };
const junctions = new Map(); // by node id: its point on the map, and its turns
turns.before.forEach((before, turn) => {
  const link = before < 0 ? turns.after[turn] : before;
  const id = (before < 0 ? data.from : data.to)[link];
  if (!junctions.has(id)) junctions.set(id, { id, at: -1, turns: [] });
  const junction = junctions.get(id);
  junction.turns.push(turn);
  if (starts[link] < starts[link + 1]) junction.at = before < 0 ? starts[link] : starts[link + 1] - 1;
});
let openJunction = null;

function junctionAt(x, y) {
  let [best, nearest] = [null, JUNCTION_REACH];
  for (const junction of junctions.values()) {
    if (junction.at < 0) continue;
    const [left, top] = toScreen(junction.at);
    const distance = Math.hypot(left - x, top - y);
    if (distance < nearest) [best, nearest] = [junction, distance];
  }
  return best;
}

// ---- The diagram

// The direction on the screen in which a link lies from its start, or from its end.
function bearing(link, fromEnd) {
  const [first, last] = [starts[link], starts[link + 1] - 1];
  const [here, step] = fromEnd ? [last, -1] : [first, 1];
  for (let at = here + step; at >= first && at <= last; at += step) {
    const [dx, dy] = [0, 1].map((axis) => points[2 * at + axis] - points[2 * here + axis]);
    if (dx || dy) return Math.atan2(-dy, dx);
  }
  return 0;
}

// By neighbouring node, clockwise. Arms that lie too close to be read are moved apart.
function armsOf(junction) {
  const arms = new Map();
  for (const turn of junction.turns) {
    for (const [link, arrives] of [[turns.before[turn], true], [turns.after[turn], false]]) {
      const id = (arrives ? data.from : data.to)[link];
      if (link >= 0 && !arms.has(id)) arms.set(id, { id, link, angle: bearing(link, arrives) });
    }
  }
  const ring = [...arms.values()].sort((a, b) => a.angle - b.angle);
  const gap = Math.min(LEAST_GAP, (2 * Math.PI) / ring.length);
  for (let round = 0; round < 200 && ring.length > 1; round++) {
    ring.forEach((arm, at) => {
      const next = ring[(at + 1) % ring.length];
      const lack = gap - (next.angle - arm.angle + (at + 1 === ring.length ? 2 * Math.PI : 0));
      if (lack > 0) [arm.angle, next.angle] = [arm.angle - lack / 2, next.angle + lack / 2];
    });
  }
  ring.forEach((arm, at) =>
    Object.assign(arm, { at, colour: ARM_COLOURS[at % ARM_COLOURS.length], in: [], out: [] }),
  );
  return { arms: new Map(ring.map((arm) => [arm.id, arm])), gap };
}

function shape(name, attributes, ...content) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.append(...content);
  return made;
}

// So far out along an arm, and so far to the right of the traffic that arrives by it.
function onArm({ angle }, out, right) {
  const [x, y] = [Math.cos(angle), Math.sin(angle)];
  return [out * x + right * y, out * y - right * x];
}

// Text that runs outward along an arm, and is never upside down.
function textOnArm(arm, out, right, text, style) {
  const flipped = Math.cos(arm.angle) < -1e-9;
  const degrees = (arm.angle * 180) / Math.PI + (flipped ? 180 : 0);
  const transform = `translate(${onArm(arm, out, right)}) rotate(${degrees})`;
  return shape("text", { transform, style, "text-anchor": flipped ? "end" : "start" }, text);
}

// Each arrow has a lane of its own at both ends, with the sharpest left turn innermost.
function arrowsOf(junction, arms) {
  const arrows = [];
  for (const turn of junction.turns) {
    const [before, after] = [turns.before[turn], turns.after[turn]];
    if (before < 0 || after < 0) continue;
    const [from, to] = [arms.get(data.from[before]), arms.get(data.to[after])];
    const [flow, banned] = [turns.flows[0][1][turn], turns.banned[turn]];
    const rank = (to.at - from.at + arms.size) % arms.size;
    if (flow > 0 || (banned && from !== to)) arrows.push({ from, to, flow, banned, rank });
  }
  const drawn = arrows.sort((a, b) => b.flow - a.flow).slice(0, MOST_ARROWS);
  for (const arrow of drawn.toSorted((a, b) => a.rank - b.rank)) {
    arrow.entry = LANE * (arrow.from.in.push(arrow) - 0.3);
    arrow.exit = -LANE * (arrow.to.out.push(arrow) - 0.3);
  }
  return drawn;
}

function drawArrow({ from, to, flow, banned, entry, exit }, radius, largest) {
  const width = flow > 0 ? Math.max((THICKEST * flow) / largest, 1.2) : 1.2;
  const pen = banned ? BAN_COLOUR : from.colour;
  const [start, end] = [onArm(from, radius, entry), onArm(to, radius, exit)];
  const chord = Math.hypot(start[0] - end[0], start[1] - end[1]);
  const bend = radius - (from === to ? 1 : 0.38) * chord;
  const curve = [onArm(from, bend, entry), onArm(to, bend, exit), end];
  const wing = Math.min(width / 2 + 3, LANE / 2);
  const head = [[0, wing], [10, 0], [0, -wing]].map(([a, b]) => onArm(to, radius + a, exit + b));
  const d = `M${start} C${curve.join(" ")}`;
  const dashes = banned ? "4 4" : "none";
  return shape(
    "g",
    { class: banned ? "arrow banned" : "arrow" },
    shape("title", {}, `${from.id} \u2192 ${to.id}`),
    shape("path", { d, stroke: pen, "stroke-width": width, "stroke-dasharray": dashes }),
    banned ? "" : shape("polygon", { points: head.join(" "), fill: pen }),
    textOnArm(from, radius + 4, entry, banned ? "banned" : format(flow), `fill:${pen}`),
  );
}

function diagram(junction, arms, gap) {
  const arrows = arrowsOf(junction, arms);
  const lanes = (side) => Math.max(side.length, 1) * LANE + 6;
  const widest = Math.max(...[...arms.values()].flatMap((arm) => [lanes(arm.in), lanes(arm.out)]));
  const radius = Math.max(widest / Math.tan(gap / 2), 66);
  const [end, half] = [radius + FIGURES, radius + FIGURES + 42];
  const parts = [shape("circle", { r: radius, class: "road" })];
  for (const arm of arms.values()) {
    const [right, left] = [lanes(arm.in), -lanes(arm.out)];
    const corners = [[0, right], [end, right], [end, left], [0, left]];
    const [[x1, y1], [x2, y2]] = [radius, end].map((out) => onArm(arm, out, 0));
    const [side, isLong] = [Math.cos(arm.angle), arm.id.length > 6];
    // A long id reaches back along a level arm, so it keeps off the side that has the figures.
    const [x, y] = onArm(arm, end + 16, isLong ? -LANE * Math.abs(side) : 0);
    const anchor = Math.abs(side) < 0.5 || isLong ? "middle" : side > 0 ? "start" : "end";
    const label = { x: anchor === "middle" ? x : x - 12 * side, y, "text-anchor": anchor };
    parts.push(
      shape("polygon", { points: corners.map((at) => onArm(arm, ...at)).join(" "), class: "road" }),
      shape("line", { x1, y1, x2, y2 }),
      shape("text", { ...label, class: "arm" }, arm.id),
    );
  }
  parts.push(...arrows.map((arrow) => drawArrow(arrow, radius, arrows[0].flow)));
  const box = { viewBox: `${-half} ${-half} ${2 * half} ${2 * half}`, role: "img" };
  return shape("svg", { ...box, "aria-label": `Turns at node ${junction.id}` }, ...parts);
}

// ---- The card

function turnTable(junction, arms) {
  const cell = (name, content, className = "") => Object.assign(element(name, content), { className });
  const isParallel = (link, side) =>
    junction.turns.some((turn) => {
      const other = side[turn];
      return other !== link && data.from[other] === data.from[link] && data.to[other] === data.to[link];
    });
  const place = (side, turn, ids, otherwise) => {
    const link = side[turn];
    if (link < 0) return otherwise;
    const note = isParallel(link, side) ? `link ${data.id[link]}` : data.name?.[link];
    return element("span", ids[link], note ? element("small", note) : "");
  };
  const order = (turn) => arms.get(data.from[turns.before[turn]])?.at ?? arms.size;
  const rows = junction.turns
    .toSorted((a, b) => order(a) - order(b) || turns.flows[0][1][b] - turns.flows[0][1][a])
    .map((turn) => {
      const figure = (values) =>
        turns.banned[turn] && !values[turn] ? "banned" : format(values[turn]);
      const from = cell("td", place(turns.before, turn, data.from, "starts here"));
      from.style.color = arms.get(data.from[turns.before[turn]])?.colour ?? "";
      return element(
        "tr",
        from,
        cell("td", place(turns.after, turn, data.to, "ends here")),
        ...turns.flows.map(([, values]) => cell("td", figure(values), "number")),
      );
    });
  const labels = turns.flows.map(([label]) => cell("th", label, "number"));
  const head = element("tr", cell("th", "From"), cell("th", "To"), ...labels);
  return element("table", element("thead", head), element("tbody", ...rows));
}

// Opens the card of a junction, or closes it for null.
function showJunction(junction) {
  openJunction = junction;
  byId("junction").hidden = !junction;
  markJunction();
  if (!junction) return;
  const { arms, gap } = armsOf(junction);
  byId("junction-name").textContent = `Turning volumes at node ${junction.id}`;
  byId("junction-body").replaceChildren(diagram(junction, arms, gap), turnTable(junction, arms));
  byId("junction").scrollTop = 0;
}

function markJunction() {
  const mark = byId("junction-mark");
  mark.hidden = !openJunction;
  if (!openJunction) return;
  const [left, top] = toScreen(openJunction.at);
  Object.assign(mark.style, { left: `${left}px`, top: `${top}px` });
}
