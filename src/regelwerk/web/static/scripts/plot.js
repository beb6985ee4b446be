// A plot: panels over one x axis, with values under the pointer, and zoom down to the samples.

import uPlot from "../vendor/uplot/uPlot.esm.js";
import { coloured, extent, paint, sampleAt, valuesIn } from "./layers.js";
import { element, text } from "./page.js";
import { call } from "./server.js";

const [MINUTE, DAY] = [6e4, 864e5];
const timeZone = document.body.dataset.zone;
const { lang } = document.documentElement;
const dates = lang.startsWith("en") ? "sv-SE" : lang; // our English writes 2026-03-02 14:05
const formats = new Map();

function format(Kind, locale, options) {
  const key = JSON.stringify([Kind.name, options]);
  if (!formats.has(key)) formats.set(key, new Kind(locale, options));
  return formats.get(key).format;
}

const number = (value, digits = 6) => format(Intl.NumberFormat, lang, { maximumSignificantDigits: digits, useGrouping: false })(value + 0 || 0);
const clock = (ms, options) => format(Intl.DateTimeFormat, dates, { timeZone, hourCycle: "h23", ...options })(ms);
const DATE = { year: "numeric", month: "2-digit", day: "2-digit" };
const timeOfDay = (step) => ({ hour: "2-digit", minute: "2-digit", second: step < MINUTE ? "2-digit" : undefined, fractionalSecondDigits: step < 1e3 ? 3 : undefined });

function timeTicks(_, ticks, axis, space, step) {
  return ticks.map((at, n) => {
    const day = clock(at, DATE);
    return step >= DAY ? day : clock(at, timeOfDay(step)) + (n && day === clock(ticks[n - 1], DATE) ? "" : `\n${day}`);
  });
}

export class Plot {
  constructor(figure) {
    this.figure = figure;
    this.data = JSON.parse(figure.dataset.plot);
    this.area = figure.querySelector(".panels");
    this.markedAt = null;
    this.panels = this.data.panels.map(({ y_label, layers }) => ({ label: y_label, layers: coloured(layers), samples: {} }));
    this.measure();
    this.view = this.whole;
    const sync = uPlot.sync(String(Math.random())).key;
    this.panels.forEach((panel, place) => this.addChart(panel, sync, place === this.panels.length - 1));
    this.listen();
    this.draw();
  }

  measure() {
    const layers = this.panels.flatMap((panel) => panel.layers).filter((layer) => layer.x);
    const [first, last] = extent(layers.flatMap((layer) => layer.x));
    const room = layers.every((layer) => layer.type === "Marks") ? (last - first) / 20 : 0; // or the outer ones are cut in half
    this.whole = first < last ? [first - room, last + room] : Number.isFinite(first) ? [first - 1, first + 1] : [0, 1];
  }

  // The samples stand in for a layer's summary for as long as they cover the view.
  layersOf(panel) {
    const isZoomed = this.view !== this.whole;
    const isCovered = isZoomed && this.fetched?.[0] <= this.view[0] && this.fetched[1] >= this.view[1];
    return panel.layers.map((layer, place) => ({ ...layer, isZoomed, ...(isCovered && panel.samples[place]) }));
  }

  addChart(panel, sync, isLast) {
    const isDated = this.data.is_dated;
    const axis = { stroke: "#535e6c", font: "12px system-ui, sans-serif", grid: { stroke: "#18222f12", width: 1 }, ticks: { show: false } };
    const numbers = (_, ticks) => ticks.map((tick) => number(tick, 10));
    const height = (this.panels.length > 2 ? 130 : this.panels.length > 1 ? 180 : 280) + (isLast ? 36 : 0);
    panel.legend = element("div", { className: "legend" });
    this.area.append(panel.legend);
    const options = {
      width: this.area.clientWidth || 600, // none while it is folded away
      height,
      ms: 1,
      padding: [6, 30, isLast ? 0 : 8, 0],
      tzDate: (ms) => uPlot.tzDate(new Date(ms), timeZone),
      legend: { show: false },
      series: [{}, { paths: () => null, points: { show: false } }],
      scales: { x: { time: isDated, range: () => this.view }, y: { range: () => this.heightOf(panel) } },
      axes: [
        { ...axis, space: isDated ? 95 : 70, size: isLast ? 44 : 0, values: !isLast ? () => [] : isDated ? timeTicks : numbers },
        { ...axis, space: 32, size: 54, values: numbers },
      ],
      cursor: { y: false, points: { show: false }, sync: { key: sync, scales: ["x", null] }, drag: { setScale: false, dist: 6 }, bind: { dblclick: () => () => this.zoom(Infinity) } },
      hooks: {
        draw: [(chart) => paint(chart, this.layersOf(panel), this.markedAt)],
        setCursor: [(chart) => this.describe(panel, this.pointedAt(chart))],
        setSelect: [(chart) => this.zoomToSelection(chart)],
      },
    };
    panel.chart = new uPlot(options, [this.view, [0, 0]], this.area);
  }

  heightOf(panel) {
    const [low, high] = extent(this.layersOf(panel).flatMap((layer) => valuesIn(layer, this.view, this.view === this.whole)));
    const room = (high - low) * 0.08 || Math.abs(low) * 0.01 || 1;
    return low <= high ? [low - room, high + room] : [0, 1];
  }

  place(x) {
    return this.data.is_dated ? clock(x, { ...DATE, ...timeOfDay(this.view[1] - this.view[0] < MINUTE && x % 1e3 ? 1 : 1e3) }) : number(x);
  }

  pointedAt(chart) {
    return chart.cursor.left >= 0 ? chart.posToVal(chart.cursor.left, "x") : this.markedAt;
  }

  // The legend, with each layer's value at `at`.
  describe(panel, at) {
    const layers = this.layersOf(panel).filter((layer) => layer.label && (layer.type === "Line" || (layer.x ?? layer.starts ?? layer.values).length));
    const samples = new Map(layers.map((layer) => [layer.label, { layer, sample: at === null ? null : sampleAt(layer, at) }]));
    const entries = [...samples.values()].map(({ layer, sample }) => {
      const swatch = element("i", { className: layer.type });
      swatch.style.background = layer.colour;
      const value = ["Line", "Band"].includes(layer.type) ? [element("b", { className: layer.type }, sample?.values.map((own) => number(own, 5)).join(" … ") ?? "")] : [];
      return element("span", {}, swatch, layer.label, ...value);
    });
    const nearest = [...samples.values()].map(({ sample }) => sample?.x).filter((x) => x !== undefined).sort((a, b) => Math.abs(a - at) - Math.abs(b - at))[0];
    const when = element("span", { className: "at" }, nearest === undefined ? "" : this.place(nearest));
    panel.legend.replaceChildren(element("strong", {}, panel.label), ...entries, when);
  }

  draw() {
    for (const panel of this.panels) {
      panel.chart.setData([this.view, [0, 0]]);
      this.describe(panel, this.pointedAt(panel.chart));
    }
    const [start, end] = this.view.map((x) => this.place(x));
    const summaries = this.panels.flatMap((panel) => this.layersOf(panel)).filter((layer) => layer.is_summary);
    const isZoomable = this.panels.some((panel) => panel.layers.some((layer) => layer.is_summary));
    const detail = !isZoomable ? "" : text(summaries.length ? "extremes" : "allSamples");
    this.figure.querySelector("output").value = `${text("range", { label: this.data.x_label, start, end })} ${detail}`;
    this.figure.classList.toggle("zoomed", this.view !== this.whole);
  }

  show(from, length) {
    const [first, last] = this.whole;
    const least = Math.max(length, this.data.is_dated ? 100 : (last - first) / 1e7);
    const start = Math.min(Math.max(from, first), last - least);
    this.view = least < last - first ? [start, start + least] : this.whole;
    this.draw();
    this.fetchSamples();
  }

  async fetchSamples() {
    const { view } = this;
    if (view === this.whole || !this.panels.some((panel) => panel.layers.some((layer) => layer.is_summary))) return;
    const found = await call("GET", `${this.figure.dataset.samples}?from=${view[0]}&to=${view[1]}`).catch(() => null);
    if (!found || view !== this.view) return;
    this.fetched = view;
    this.panels.forEach((panel, place) => (panel.samples = Object.fromEntries(found.filter((own) => own.panel === place).map((own) => [own.layer, own]))));
    this.draw();
  }

  zoom(factor) {
    const [from, to] = this.view;
    const middle = this.markedAt !== null && this.markedAt >= from && this.markedAt <= to ? this.markedAt : (from + to) / 2;
    const length = Math.min((to - from) * factor, Number.MAX_VALUE);
    this.show(middle - length / 2, length);
  }

  zoomToSelection(chart) {
    const { left, width } = chart.select;
    const [from, to] = [left, left + width].map((position) => chart.posToVal(position, "x"));
    setTimeout(() => {
      for (const panel of this.panels) panel.chart.setSelect({ left: 0, width: 0 }, false);
      if (width > 0) this.show(from, to - from);
    });
  }

  goTo(at) {
    const length = Math.min((this.whole[1] - this.whole[0]) / 8, this.data.is_dated ? 360 * MINUTE : Infinity);
    this.markedAt = at;
    this.show(at - length / 2, length);
    this.figure.scrollIntoView({ block: "nearest" });
    this.area.focus({ preventScroll: true });
  }

  listen() {
    const move = (share) => this.show(this.view[0] + share * (this.view[1] - this.view[0]), this.view[1] - this.view[0]);
    const keys = { "+": () => this.zoom(0.5), "-": () => this.zoom(2), Home: () => this.zoom(Infinity), ArrowLeft: () => move(-0.25), ArrowRight: () => move(0.25) };
    this.area.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    // uPlot knows only the mouse. A tap marks an instant, on which the buttons then zoom.
    this.area.addEventListener("pointerdown", ({ pointerType, clientX }) => {
      if (pointerType === "mouse") return;
      const { chart } = this.panels[0];
      this.markedAt = chart.posToVal(clientX - chart.over.getBoundingClientRect().left, "x");
      this.draw();
    });
    for (const button of this.figure.querySelectorAll("[data-zoom]")) button.addEventListener("click", () => this.zoom(Number(button.dataset.zoom) || Infinity));
    new ResizeObserver(() => {
      for (const { chart } of this.panels) if (this.area.clientWidth && chart.width !== this.area.clientWidth) chart.setSize({ width: this.area.clientWidth, height: chart.height });
    }).observe(this.figure.querySelector(".heading"));
  }
}

export function drawPlots(within = document) {
  return [...within.querySelectorAll("[data-plot]")].map((figure) => new Plot(figure));
}

export function wire() {
  const plots = drawPlots();
  document.addEventListener("click", ({ target }) => {
    const at = target.closest(".checks li")?.querySelector("[data-at]")?.dataset.at;
    if (!at || !getSelection().isCollapsed) return;
    const [place, x] = JSON.parse(at);
    plots[place].goTo(x);
  });
}
