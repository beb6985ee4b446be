// A result's plot on canvases, with one x axis that zooms.

const COLOURS = {
  Line: ["#2166ac", "#1c2430", "#c96a1b", "#6b4fa0", "#2a8a84"],
  Span: ["#f9ebcb", "#e4ebf4", "#efe9f6", "#e8f2e7"],
  allowed: ["#d3ebd8", "#9fd3ad"],
};
const MARKS = { pass: "#1d7a3e", review: "#b7791f", fail: "#c0262d" };
const DEPTH = ["Span", "Band", "Line", "Limit", "Marks"];
const MARGIN = { left: 64, right: 12, top: 8, bottom: 24 };
const [MINUTE, HOUR, DAY] = [6e4, 36e5, 864e5];
const TIME_STEPS = [1e3, 5e3, 15e3, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY, 91 * DAY, 365 * DAY];
const clock = new Intl.DateTimeFormat("sv-SE", { timeZone: document.body.dataset.zone, dateStyle: "short", timeStyle: "medium" });

function extent(values) {
  return values.reduce(([low, high], v) => (v === null ? [low, high] : [Math.min(low, v), Math.max(high, v)]), [Infinity, -Infinity]);
}

function ticks(low, high, count, isDated) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = (isDated ? TIME_STEPS : [1, 2, 5, 10].map((n) => n * decade)).find((s) => s >= rough) ?? rough;
  const offset = isDated ? Date.parse(`${clock.format(low).replace(" ", "T")}Z`) - Math.floor(low / 1e3) * 1e3 : 0;
  const found = [];
  for (let at = Math.ceil((low + offset) / step) * step - offset; at <= high && found.length < 50; at += step) {
    const stamp = isDated && clock.format(at);
    const label = !isDated ? String(Number(at.toPrecision(10)) + 0) : step >= DAY ? stamp.slice(0, 10) : stamp.slice(step >= 3 * HOUR ? 5 : 11, step >= MINUTE ? 16 : 19);
    found.push([at, Math.abs(at) < step / 1e6 && !isDated ? "0" : label]);
  }
  return found;
}

function coloured(layers) {
  const used = {};
  const next = (kind) => COLOURS[kind][(used[kind] = (used[kind] ?? -1) + 1) % COLOURS[kind].length];
  const colourOf = ({ type, kind, status, minor }) =>
    type === "Marks" ? MARKS[status] : type === "Limit" ? (minor ? "#6b7280" : MARKS.fail) : next(kind === "allowed" ? kind : type === "Span" ? type : "Line");
  return layers.map((layer) => ({ ...layer, colour: colourOf(layer) })).filter((layer) => (layer.x ?? layer.starts ?? layer.values).length);
}

// Of what is in view, with the point beyond each edge. Limits count only in the whole view.
function valuesIn(layer, [from, to], isWhole) {
  if (!layer.x) return isWhole ? (layer.values ?? []) : [];
  const isJoined = layer.type !== "Marks";
  const isSeen = (_, n) => ((isJoined && layer.x[n + 1]) || layer.x[n]) >= from && ((isJoined && layer.x[n - 1]) || layer.x[n]) <= to;
  return [layer.y, layer.low, layer.high].flatMap((values) => values?.filter(isSeen) ?? []);
}

function paint(pen, layer, x, y, [top, bottom, left, right]) {
  pen.strokeStyle = pen.fillStyle = layer.colour;
  pen.setLineDash(layer.type === "Limit" ? (layer.minor ? [2, 3] : [6, 4]) : []);
  pen.beginPath();
  if (layer.type === "Span") layer.starts.forEach((start, n) => pen.fillRect(x(start), top, Math.max(1, x(layer.ends[n]) - x(start)), bottom - top));
  if (layer.type === "Limit") for (const value of layer.values) pen.moveTo(left, y(value)), pen.lineTo(right, y(value));
  layer.x?.forEach((at, n) => {
    if (layer.type === "Marks") {
      pen.moveTo(x(at), y(layer.y[n]));
      pen.arc(x(at), y(layer.y[n]), 4, 0, 2 * Math.PI);
    } else if (layer.type === "Band") {
      if (!n || [layer.low[n - 1], layer.high[n - 1], layer.low[n], layer.high[n]].includes(null)) return;
      pen.moveTo(x(layer.x[n - 1]), y(layer.low[n - 1]));
      for (const [place, edge] of [[n, layer.low], [n, layer.high], [n - 1, layer.high]]) pen.lineTo(x(layer.x[place]), y(edge[place]));
    } else {
      const isJoined = n && layer.y[n - 1] !== null;
      if (isJoined && layer.steps) pen.lineTo(x(at), y(layer.y[n - 1]));
      if (layer.y[n] !== null) pen[isJoined ? "lineTo" : "moveTo"](x(at), y(layer.y[n]));
    }
  });
  if (layer.type === "Marks" || layer.type === "Band") pen.fill();
  if (layer.type !== "Marks" && layer.kind !== "allowed") pen.stroke();
}

function drawPanel({ canvas, layers, label, height }, view, isWhole, isDated, choice) {
  const width = canvas.clientWidth;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const box = [MARGIN.top, height - MARGIN.bottom, MARGIN.left, width - MARGIN.right];
  const [top, bottom, left, right] = box;
  let [low, high] = extent(layers.flatMap((layer) => valuesIn(layer, view, isWhole)));
  if (low > high) [low, high] = [0, 1];
  const room = (high - low) * 0.06 || Math.abs(low) * 0.01 || 1;
  const x = (at) => left + ((at - view[0]) / (view[1] - view[0])) * (right - left);
  const y = (value) => bottom - ((value - low + room) / (high - low + 2 * room)) * (bottom - top);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineWidth: 1.3 });
  pen.save();
  pen.beginPath();
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  for (const layer of layers.toSorted((a, b) => DEPTH.indexOf(a.type) - DEPTH.indexOf(b.type))) paint(pen, layer, x, y, box);
  pen.fillStyle = "#2b7bd133";
  if (choice) pen.fillRect(x(choice[0]), top, x(choice[1]) - x(choice[0]), bottom - top);
  pen.restore();
  const mark = (text, align, [textX, textY], line) => {
    Object.assign(pen, { fillStyle: "#1c243014", textAlign: align }).fillRect(...line);
    Object.assign(pen, { fillStyle: "#525c69" }).fillText(text, textX, textY);
  };
  for (const [value, text] of ticks(low - room, high + room, height / 45)) mark(text, "right", [left - 6, y(value)], [left, y(value), right - left, 1]);
  for (const [at, text] of ticks(...view, width / 110, isDated)) mark(text, "center", [x(at), bottom + 13], [x(at), top, 1, bottom - top]);
  pen.rotate(-Math.PI / 2);
  pen.fillText(label, -(top + bottom) / 2, 8);
}

function legend(layers) {
  const list = Object.assign(document.createElement("div"), { className: "legend" });
  for (const [label, colour] of new Map(layers.filter((layer) => layer.label).map((layer) => [layer.label, layer.colour]))) {
    const [entry, swatch] = ["span", "i"].map((tag) => document.createElement(tag));
    swatch.style.background = colour;
    entry.append(swatch, label);
    list.append(entry);
  }
  return list;
}

export function drawPlot(figure) {
  const plot = JSON.parse(figure.dataset.plot);
  const area = figure.querySelector(".panels");
  const panels = plot.panels.map(({ y_label, layers }) => (
    { label: y_label, layers: coloured(layers), canvas: document.createElement("canvas"), height: plot.panels.length > 1 ? 200 : 360 }
  ));
  for (const panel of panels) area.append(legend(panel.layers), panel.canvas);
  const whole = extent(panels.flatMap((panel) => panel.layers.flatMap((layer) => layer.x ?? [])));
  if (!(whole[0] < whole[1])) whole[1] = whole[0] + 1;
  let view = whole;
  let anchor = null;

  function draw(choice) {
    for (const panel of panels) drawPanel(panel, view, view === whole, plot.is_dated, choice);
    const [from, to] = view.map((at) => (plot.is_dated ? clock.format(at) : Number(at.toPrecision(5))));
    figure.querySelector("output").value = `${plot.x_label}: ${from} to ${to}.`;
  }

  function show(from, length) {
    const span = whole[1] - whole[0];
    length = Math.max(length, span / 1e5);
    from = Math.min(Math.max(from, whole[0]), whole[1] - length);
    view = length < span ? [from, from + length] : whole;
    draw();
  }

  const length = () => view[1] - view[0];
  const zoom = (factor) => show(view[0] + (length() * (1 - factor)) / 2, length() * factor);
  const pointed = ({ clientX }) => {
    const { left, width } = area.getBoundingClientRect();
    return view[0] + ((clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right)) * length();
  };
  const keys = {
    "+": () => zoom(0.5),
    "-": () => zoom(2),
    Home: () => zoom(Infinity),
    ArrowLeft: () => show(view[0] - length() / 4, length()),
    ArrowRight: () => show(view[0] + length() / 4, length()),
  };
  area.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });
  area.addEventListener("pointerdown", (event) => {
    anchor = pointed(event);
    area.setPointerCapture(event.pointerId);
  });
  area.addEventListener("pointermove", (event) => anchor !== null && draw([anchor, pointed(event)]));
  area.addEventListener("pointerup", (event) => {
    const chosen = anchor === null ? 0 : Math.abs(pointed(event) - anchor);
    chosen > length() / 200 ? show(Math.min(anchor, pointed(event)), chosen) : draw();
    anchor = null;
  });
  for (const button of figure.querySelectorAll("[data-zoom]")) button.addEventListener("click", () => zoom(Number(button.dataset.zoom) || Infinity));
  new ResizeObserver(() => requestAnimationFrame(() => draw())).observe(figure.querySelector("h2"));
}

export const wire = () => document.querySelectorAll("[data-plot]").forEach(drawPlot);
