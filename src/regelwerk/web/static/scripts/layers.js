// A plot's layers: their colours, what they hold at one x, and how they are painted.
// Each has an x of its own, which uPlot's series cannot have, so they are painted here.

const COLOURS = {
  Line: ["#1f66b3", "#d06a12", "#1c2430", "#6b4fa0", "#1f8a82"],
  Span: ["#f9ebcb", "#e4ebf4", "#efe9f6", "#e8f2e7"],
  allowed: ["#dcf0e1", "#b0dcbc"],
};
const MARKS = { pass: "#1d7a3e", review: "#b7791f", fail: "#c0262d" };
const DEPTH = ["Span", "Band", "Line", "Limit", "Marks"];

export function coloured(layers) {
  const used = {};
  const next = (kind) => COLOURS[kind][(used[kind] = (used[kind] ?? -1) + 1) % COLOURS[kind].length];
  const colourOf = ({ type, kind, status, minor }) =>
    type === "Marks" ? MARKS[status] : type === "Limit" ? (minor ? "#6b7280" : MARKS.fail) : next(kind === "allowed" ? kind : type === "Span" ? type : "Line");
  return layers.map((layer) => ({ ...layer, colour: colourOf(layer) }));
}

export function extent(values) {
  return values.reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [Infinity, -Infinity]);
}

// Of what is in view, with the point beyond each edge. Limits count only in the whole view.
export function valuesIn(layer, [from, to], isWhole) {
  if (!layer.x) return isWhole ? (layer.values ?? []) : [];
  const beside = (n, step) => (layer.type === "Marks" ? null : layer.x[n + step]) ?? layer.x[n];
  const isSeen = (_, n) => Math.max(layer.x[n], beside(n, 1)) >= from && Math.min(layer.x[n], beside(n, -1)) <= to;
  return [layer.y, layer.low, layer.high].flatMap((values) => values?.filter(isSeen) ?? []);
}

// The sample nearest to `at`, or for steps the one that holds there.
export function sampleAt(layer, at) {
  if (!["Line", "Band"].includes(layer.type)) return null;
  const [first, last] = extent(layer.x);
  if (at < first || at > last) return null;
  const distance = (x) => (layer.steps && x > at ? Infinity : Math.abs(x - at));
  const n = layer.x.reduce((best, x, place) => (distance(x) <= distance(layer.x[best]) ? place : best), 0);
  const values = layer.y ? [layer.y[n]] : [layer.low[n], layer.high[n]];
  return values.includes(null) ? null : { x: layer.x[n], values };
}

function trace(pen, layer, x, y) {
  layer.x.forEach((at, n) => {
    const isJoined = n && layer.y[n - 1] !== null;
    if (isJoined && layer.steps) pen.lineTo(x(at), y(layer.y[n - 1]));
    if (layer.y[n] !== null) pen[isJoined ? "lineTo" : "moveTo"](x(at), y(layer.y[n]));
  });
  pen.stroke();
}

function dot(pen, layer, x, y, radius) {
  pen.beginPath();
  layer.x.forEach((at, n) => {
    if (layer.y[n] === null) return;
    pen.moveTo(x(at), y(layer.y[n]));
    pen.arc(x(at), y(layer.y[n]), radius * devicePixelRatio, 0, 2 * Math.PI);
  });
  pen.fill();
}

function shade(pen, { x: xs, low, high, kind }, x, y) {
  xs.forEach((at, n) => {
    if (!n || [low[n - 1], high[n - 1], low[n], high[n]].includes(null)) return;
    pen.moveTo(x(xs[n - 1]), y(low[n - 1]));
    for (const [place, edge] of [[n, low], [n, high], [n - 1, high]]) pen.lineTo(x(xs[place]), y(edge[place]));
  });
  pen.fill();
  if (kind !== "allowed") pen.stroke();
}

export function paint(chart, layers, markedAt) {
  const { ctx: pen, bbox: { left, top, width, height }, scales } = chart;
  const [x, y] = ["x", "y"].map((scale) => (value) => chart.valToPos(value, scale, true));
  const dashed = (...lengths) => pen.setLineDash(lengths.map((length) => length * devicePixelRatio));
  pen.save();
  pen.beginPath();
  pen.rect(left, top, width, height);
  pen.clip();
  Object.assign(pen, { lineWidth: 1.4 * devicePixelRatio, lineJoin: "round" });
  for (const layer of layers.toSorted((a, b) => DEPTH.indexOf(a.type) - DEPTH.indexOf(b.type))) {
    pen.strokeStyle = pen.fillStyle = layer.colour;
    pen.globalAlpha = layer.type === "Span" || layer.kind === "allowed" ? 0.8 : 1; // the grid shows through
    layer.type === "Limit" ? dashed(...(layer.minor ? [2, 3] : [6, 4])) : dashed();
    pen.beginPath();
    if (layer.type === "Span") layer.starts.forEach((start, n) => pen.fillRect(x(start), top, Math.max(1, x(layer.ends[n]) - x(start)), height));
    if (layer.type === "Band") shade(pen, layer, x, y);
    if (layer.type === "Marks") dot(pen, layer, x, y, 4.5);
    if (layer.type === "Line") trace(pen, layer, x, y);
    if (layer.type === "Line" && layer.x.filter((at) => at >= scales.x.min && at <= scales.x.max).length < 80 && layer.isZoomed) dot(pen, layer, x, y, 2.2);
    for (const value of layer.type === "Limit" ? layer.values : []) trace(pen, { x: [scales.x.min, scales.x.max], y: [value, value] }, x, y);
  }
  if (markedAt !== null) {
    Object.assign(pen, { strokeStyle: "#18222f", globalAlpha: 1, lineWidth: devicePixelRatio });
    dashed(4, 3);
    pen.beginPath();
    trace(pen, { x: [markedAt, markedAt], y: [scales.y.min, scales.y.max] }, x, y);
  }
  pen.restore();
}
