// The page asks for one sweep after another, so the analyser rests whenever nobody watches.
"use strict";

const PERIOD_MS = 100, RETRY_MS = 1000, OVERDUE_MS = 1500;
const OVERDUE = '<p class="warning">Waiting for the analyser. The sweep on the screen is old.</p>';
const CONFIG = { responsive: true, staticPlot: true };
const byId = (id) => document.getElementById(id);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const fields = [...document.querySelectorAll(".controls [name]")];
const page = crypto.randomUUID(), written = new Map();
// `shown` is the number of the sweep on the screen, or null if there is none that may be kept.
let settings = {}, shown = null, running = true, acting = false, turn = 0, drawingMs = 0, sweepMs = 0;

// A field counts once it is entered, so half a band never reaches the analyser.
function readFields() {
  const value = (field) => (field.type === "checkbox" && !field.checked ? "" : field.value);
  settings = Object.fromEntries(fields.map((field) => [field.name, value(field)]));
  sessionStorage.bench = JSON.stringify({ ...settings, note: undefined, uncalibrated: undefined });
}

function restoreFields() {
  const stored = JSON.parse(sessionStorage.bench ?? "{}");
  for (const field of fields.filter(({ name }) => stored[name])) {
    if (field.type === "checkbox") field.checked = true;
    else field.value = stored[field.name];
    if (field.selectedIndex < 0) field.selectedIndex = 0;
  }
}

// The server escapes every name and note.
function write(parts) {
  for (const [id, html] of Object.entries(parts)) {
    if (written.get(id) !== html) byId(id).innerHTML = html;
    written.set(id, html);
  }
}

function updateButtons() {
  byId("keep").disabled = shown === null || acting;
  byId("calibrate").disabled = byId("walk").inert = acting;
  byId("run").textContent = running ? "Hold" : "Run";
  byId("held").hidden = running;
  byId("run").classList.toggle("main", !running);
}

// The Smith chart's grid costs three times what its traces do, so it is drawn once, beneath them.
function plot({ s11, smith }) {
  const start = performance.now(), clear = "transparent";
  const bare = { shapes: [], annotations: [], paper_bgcolor: clear, plot_bgcolor: clear };
  if (!byId("grid").data) Plotly.react("grid", [], structuredClone(smith.layout), CONFIG);
  Plotly.react("smith", smith.data, { ...smith.layout, ...bare }, CONFIG);
  Plotly.react("s11", s11.data, s11.layout, CONFIG);
  drawingMs = performance.now() - start;
}

// After a fault the last sweep stays in view, but faded: it may no longer be what is connected.
function draw({ fault = "", number = null, parts, charts, uncalibrated }) {
  write({ fault, ...parts });
  document.body.classList.toggle("stale", Boolean(fault));
  shown = number;
  updateButtons();
  if (fault) return;
  byId("uncalibrated").hidden = !uncalibrated;
  // Leave to keep raw sweeps ends with the first corrected one, so it is never in force unseen.
  const leave = byId("uncalibrated").control;
  if (!uncalibrated) leave.checked = leave.defaultChecked;
  // The next sweep is asked for first, so that the analyser works while the charts are drawn.
  requestAnimationFrame(() => plot(charts));
}

async function sweepForever() {
  for (;;) {
    // A slow computer draws for half of its time at most, so that typing stays smooth.
    const pause = sleep(Math.max(PERIOD_MS, 2 * drawingMs)), asked = turn;
    if (running && !acting && !document.hidden) {
      // A dead link takes a long time-out to show, and the last sweep must not pass for live till then.
      const late = () => asked === turn && shown !== null && draw({ fault: OVERDUE });
      const start = performance.now(), timer = setTimeout(late, OVERDUE_MS + 2 * sweepMs);
      const view = await post("sweep", { ...settings, page, number: shown });
      clearTimeout(timer);
      if (!view.fault) sweepMs = performance.now() - start;
      // Hold and Keep mean the sweep on the screen, so one that was under way is dropped.
      if (asked === turn) draw(view);
      if (view.fault) await sleep(RETRY_MS);
    }
    await pause;
  }
}

// The advice for a held sweep follows the fields, and what has just been kept.
async function redrawHeld() {
  if (running || shown === null) return;
  const asked = ++turn, view = await post("redraw", { ...settings, page, number: shown });
  if (asked === turn) draw(view);
}

async function act({ dataset: { action }, value }) {
  readFields();
  [acting, turn] = [true, turn + 1];
  updateButtons();
  const { fault, parts } = await post(action, { ...settings, page, number: shown, standard: value });
  write({ outcome: "", refusal: "", ...parts });
  if (fault) write({ [action === "keep" ? "outcome" : "refusal"]: fault });
  acting = false;
  updateButtons();
  await redrawHeld();
}

document.addEventListener("change", () => {
  readFields();
  redrawHeld();
});
document.addEventListener("click", ({ target }) => {
  if (target.dataset.action) act(target);
  if (target.id === "cancel") write({ walk: "", refusal: "" });
  if (target.id === "run") [running, turn] = [!running, turn + 1];
  updateButtons();
});
restoreFields();
readFields();
sweepForever();
