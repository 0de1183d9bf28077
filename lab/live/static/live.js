// The address is the whole state: a control or a zoom changes it, and the server draws what it names.
"use strict";

const POLL_MS = 400;
const CONFIG = { displayModeBar: false, doubleClick: "autosize", showTips: false };
const DOT = {
  x: [], y: [], mode: "markers", hoverinfo: "skip", showlegend: false, zorder: 4, uid: "dot",
  marker: { size: 10, color: "#fff", line: { width: 2, color: "#1b2430" } },
};
const byId = (id) => document.getElementById(id);
const linked = () => [...document.querySelectorAll(".linked.js-plotly-plot:not([hidden])")];
const HINT = byId("readout")?.textContent;
const written = new Map();
const resizing = new ResizeObserver((boxes) => boxes.forEach(({ target }) => target.hidden || Plotly.Plots.resize(target)));
let view = {}, busy = false, again = false, whole = true;
let pointed = null; // a frequency, and the label of a trace; no label for the view's own trace

function go(changes, slide = false) {
  const address = new URL(location);
  for (const [key, value] of Object.entries(changes)) {
    if (value === "") address.searchParams.delete(key);
    else address.searchParams.set(key, value);
  }
  history.replaceState(null, "", address);
  return refresh(slide);
}

// One request at a time: a slider that is dragged asks only for where it has got to, and for what moves.
async function refresh(slide = false) {
  whole ||= !slide;
  if (busy) return void (again = true);
  const address = `/api${location.pathname}${location.search}${whole ? "" : "&slide=1"}`;
  [busy, whole] = [true, false];
  try {
    const next = await (await fetch(address)).json();
    if (!next.slid) await show(next);
    else if (next.mark === view.mark) await move(next);
    else again = whole = true;
    if (!again) setSliders();
    await read();
  } catch {
    view.mark = null;
  }
  busy = false;
  if (again) { again = false; refresh(true); }
}

// The server escapes every name and note. A part that has not changed keeps its focus.
function write(id, html = "") {
  if (written.get(id) !== html) byId(id).innerHTML = html;
  written.set(id, html);
}

// The traces that move come first in each chart.
async function move({ parts, charts, followed, frequency, readout, sliders }) {
  Object.assign(view, { followed, frequency, readout, sliders });
  for (const [id, html] of Object.entries(parts)) write(id, html);
  for (const box of linked()) {
    const moved = charts[box.id]?.data ?? [];
    await Plotly.react(box, [...moved, ...box.data.slice(moved.length)], box.layout, CONFIG);
  }
}

async function show(next) {
  view = next;
  for (const { id } of document.querySelectorAll("[data-part]")) write(id, view.parts[id]);
  const boxes = [...document.querySelectorAll(".chart")];
  for (const box of boxes) box.hidden = !view.charts?.[box.id];
  for (const box of boxes.filter((each) => !each.hidden)) {
    const { data, layout } = view.charts[box.id], fresh = !box.data;
    await Plotly.react(box, [...data, structuredClone(DOT)], layout, CONFIG);
    if (fresh) link(box);
  }
  byId("zoomed")?.toggleAttribute("disabled", !new URL(location).searchParams.has("from"));
}

// A box keeps what is being typed into it.
function setSliders() {
  for (const { key, value, text } of view.sliders ?? []) {
    const [slider, box] = document.getElementsByName(key);
    slider.value = value;
    if (!box.dataset.typing) box.value = text;
  }
}

function link(box) {
  resizing.observe(box);
  for (const event of ["plotly_hover", "plotly_click"]) {
    box.on(event, ({ points: [{ customdata, data }] }) => {
      pointed = { frequency: customdata, label: data.meta === view.followed ? null : data.meta };
      read();
    });
  }
  if (box.id === "smith") return;
  box.on("plotly_relayout", (change) => {
    const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    const [from, to] = ends.map((end) => (end * view.scale).toPrecision(9));
    if (change["xaxis.autorange"]) go({ from: "", to: "" });
    else if (!ends.includes(undefined)) go({ from, to });
  });
}

// The place of the frequency nearest to the one pointed at; -1 if the trace does not reach it.
function nearest(frequencies) {
  const { frequency } = pointed;
  if (!(frequencies[0] <= frequency && frequency <= frequencies.at(-1))) return -1;
  const distances = frequencies.map((each) => Math.abs((each ?? Infinity) - frequency));
  return distances.indexOf(Math.min(...distances));
}

// After every drawing too, so that the readout follows a new sweep or the slider, or else clears.
async function read() {
  if (!pointed) return;
  let text = pointed.label ? null : view.readout?.[nearest(view.frequency)];
  const label = pointed.label ?? view.followed;
  const drawn = linked().map((box) => {
    const traces = box.data.filter((trace) => trace.meta === label);
    const k = traces.length ? nearest(traces[0].customdata) : -1;
    const [x, y] = ["x", "y"].map((axis) => (k < 0 ? [] : traces.map((trace) => trace[axis][k])));
    if (k >= 0) text ??= `${label} at ${+x[0].toPrecision(6)} ${view.unit}: ${y[0].toFixed(2)} dB`;
    return Plotly.restyle(box, { x: [x], y: [y] }, box.data.length - 1);
  });
  byId("readout").textContent = text ?? HINT;
  await Promise.all(drawn);
}

async function poll() {
  try {
    const { mark } = await (await fetch("/mark")).json();
    byId("stopped").hidden = true;
    if (mark !== view.mark && !busy) refresh();
  } catch {
    byId("stopped").hidden = false;
  }
  setTimeout(poll, POLL_MS);
}

document.addEventListener("input", ({ target }) => {
  if (target.matches("[data-at-once]")) go({ [target.name]: target.value, page: "" }, target.type === "range");
  else if (target.matches("[data-unit]")) target.dataset.typing = "yes";
});
document.addEventListener("change", ({ target }) => {
  if (!target.matches("[data-on-change]")) return;
  const unit = /[\d.]\s*$/.test(target.value) ? target.dataset.unit ?? "" : "";
  delete target.dataset.typing;
  // Another first dimension puts the sliders in another order, so each value goes by its name.
  const places = (view.sliders ?? []).map(({ name, value }) => [`at.${name}`, value]);
  const kept = target.name === "by" ? { at: "", ...Object.fromEntries(places) } : {};
  go({ [target.name]: target.value + unit, ...kept });
});
byId("zoomed")?.addEventListener("click", () => go({ from: "", to: "" }));
refresh();
poll();
