// The address is the whole state: a control or a zoom changes it, and the server draws what it names.
"use strict";

const POLL_MS = 400;
const CONFIG = { responsive: true, displayModeBar: false, doubleClick: "autosize", showTips: false };
const MARKER = {
  x: [], y: [], mode: "markers", hoverinfo: "skip", showlegend: false, zorder: 3, uid: "marker",
  marker: { size: 10, color: "#fff", line: { width: 2, color: "#1b2430" } },
};
const byId = (id) => document.getElementById(id);
const linked = () => [...document.querySelectorAll(".linked.js-plotly-plot:not([hidden])")];
const written = new Map();
let view = {}, busy = false, again = false, whole = true;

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
    await (next.slid ? move(next) : show(next));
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

async function move({ parts, charts, frequency, readout }) {
  Object.assign(view, { frequency, readout });
  for (const [id, html] of Object.entries(parts)) write(id, html);
  for (const box of linked()) {
    const { x, y, customdata } = charts[box.id]?.data[0] ?? {};
    if (x) await Plotly.restyle(box, { x: [x], y: [y], customdata: [customdata] }, 0);
  }
}

async function show(next) {
  view = next;
  for (const { id } of document.querySelectorAll("[data-part]")) write(id, view.parts[id]);
  for (const box of document.querySelectorAll(".chart")) {
    const chart = view.charts?.[box.id], fresh = !box.data;
    box.hidden = !chart;
    if (!chart) continue;
    await Plotly.react(box, [...chart.data, structuredClone(MARKER)], chart.layout, CONFIG);
    if (fresh && box.matches(".linked")) link(box);
  }
  const slider = byId("slider");
  if (slider) {
    slider.closest("label").hidden = !view.slider;
    if (view.slider && !again) Object.assign(slider, view.slider);
  }
  byId("zoomed")?.toggleAttribute("hidden", !new URL(location).searchParams.has("from"));
}

function link(box) {
  box.on("plotly_hover", ({ points }) => mark(view.frequency.indexOf(points[0].customdata)));
  if (box.id === "smith") return;
  box.on("plotly_relayout", (change) => {
    const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    const [from, to] = ends.map((end) => (end * view.scale).toPrecision(9));
    if (change["xaxis.autorange"]) go({ from: "", to: "" });
    else if (!ends.includes(undefined)) go({ from, to });
  });
}

function mark(index) {
  if (index < 0) return;
  byId("readout").textContent = view.readout[index];
  for (const box of linked()) {
    const followed = box.data.filter((trace) => trace.meta);
    const [x, y] = ["x", "y"].map((axis) => [followed.map((trace) => trace[axis][index])]);
    Plotly.restyle(box, { x, y }, box.data.length - 1);
  }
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
  if (target.matches("[data-at-once]")) go({ [target.name]: target.value, page: "" }, target.id === "slider");
});
document.addEventListener("change", ({ target }) => {
  if (target.matches("[data-on-change]")) go({ [target.name]: target.value, ...JSON.parse(target.dataset.onChange || "{}") });
});
byId("zoomed")?.addEventListener("click", () => go({ from: "", to: "" }));
refresh();
poll();
