"use strict";
// Draws the packed signal on ECG paper. packing.py describes the data. Users' text only ever goes into the canvas or
// into textContent.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const samples = byId("samples").textContent;
const canvas = byId("paper-view");
const COLOURS = { V: "#c5221f", S: "#0b6bcb", Q: "#6b7280", "VT/VF": "#c5221f", AF: "#b86e00", [data.unreadable]: "#6b7280" };
const MISSING = -128, SHORTEST_S = 2.5, LONGEST_S = 80;

let total = 0;
const times = data.steps.map((step) => (total += step) / 1000);
const places = new Map(data.blocks.map((block, place) => [block, place]));
const timesOf = (keep) => times.filter((_, beat) => keep(beat));
const stops = {
  v: timesOf((beat) => data.names[data.labels[beat]] === "V"),
  s: timesOf((beat) => data.names[data.labels[beat]] === "S"),
  p: data.pauses,
  e: data.episodes.filter((episode) => episode[2] !== data.unreadable).map((episode) => episode[0]),
};
// `at` is the moment in focus. The view centres on it as far as the recording's ends allow.
const view = { at: 0, span: 10, marked: false };
const start = () => Math.max(0, Math.min(view.at - view.span / 2, data.duration - view.span));

function firstAfter(sorted, value) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] > value) high = middle; else low = middle + 1;
  }
  return low;
}

function read(first, count) {
  const values = new Float32Array(count).fill(NaN), size = data.block / 3 * 4;
  for (let block = Math.floor(first / data.block); block * data.block < first + count; block++) {
    const place = places.get(block);
    if (place === undefined) continue;
    const bytes = atob(samples.slice(place * size, (place + 1) * size));
    for (let n = 0; n < data.block; n++) {
      const value = bytes.charCodeAt(n) << 24 >> 24, index = block * data.block + n - first;
      if (value !== MISSING && index >= 0 && index < count) values[index] = value * data.scales[place];
    }
  }
  return values;
}

function clock(seconds) {
  const whole = Math.floor(seconds), two = (n) => String(n).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

function drawPaper(pen, width, height, mm, from) {
  pen.fillStyle = "#fffafa";
  pen.fillRect(0, 0, width, height);
  for (const [step, colour] of [[1, "#f7dcdc"], [5, "#eba3a3"]]) {
    if (step * mm < 3) continue;
    pen.beginPath();
    for (let x = -(from * 25 % step) * mm; x < width; x += step * mm) { pen.moveTo(x, 0); pen.lineTo(x, height); }
    for (let y = height / 2 % (step * mm); y < height; y += step * mm) { pen.moveTo(0, y); pen.lineTo(width, y); }
    pen.strokeStyle = colour;
    pen.lineWidth = 0.6;
    pen.stroke();
  }
}

// Returns what the amplitude's scale is. A large square is always 0.2 s wide.
function drawTrace(pen, width, height, mm, from) {
  const first = Math.floor(from * data.rate), values = read(first, Math.ceil(view.span * data.rate) + 2);
  const known = values.filter((value) => !Number.isNaN(value)).sort();
  if (!known.length) return data.kept < 1 ? "this stretch is not in the page" : "no samples";
  const low = known[0], high = known[known.length - 1], range = Math.max(high - low, 1e-30), room = height - 56;
  const perMillivolt = [10, 20, 40, 80, 5, 2.5].filter((gain) => range * data.millivolts * gain * mm <= room)
    .find((gain) => gain < 10 || range * data.millivolts * gain * mm > room / 5);
  const gain = perMillivolt && data.millivolts ? perMillivolt * data.millivolts * mm : 0.8 * room / range;
  pen.beginPath();
  values.forEach((value, n) => {
    if (Number.isNaN(value)) return;
    const x = ((first + n) / data.rate - from) * 25 * mm, y = height / 2 + 6 - gain * (value - (low + high) / 2);
    if (n && !Number.isNaN(values[n - 1])) pen.lineTo(x, y); else pen.moveTo(x, y);
  });
  pen.strokeStyle = "#111";
  pen.lineWidth = 1.1;
  pen.lineJoin = "round";
  pen.stroke();
  return perMillivolt && data.millivolts ? `${5 / perMillivolt} mV` : "not calibrated";
}

function draw() {
  const width = canvas.clientWidth, height = canvas.clientHeight, from = start(), mm = width / view.span / 25;
  const xOf = (time) => (time - from) * 25 * mm, pen = canvas.getContext("2d");
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "13px system-ui, sans-serif";
  drawPaper(pen, width, height, mm, from);
  for (const [begin, end, label] of data.episodes) {
    if (end < from || begin > from + view.span) continue;
    const left = Math.max(0, xOf(begin));
    pen.fillStyle = COLOURS[label] ?? "#33415c";
    pen.globalAlpha = 0.13;
    pen.fillRect(left, 0, Math.min(width, xOf(end)) - left, height);
    pen.globalAlpha = 1;
    pen.fillText(label, left + 4, height - 6);
  }
  const scale = drawTrace(pen, width, height, mm, from);
  pen.textAlign = "center";
  for (let beat = firstAfter(times, from); times[beat] < from + view.span; beat++) {
    const label = data.names[data.labels[beat]], interval = times[beat] - times[beat - 1];
    pen.fillStyle = COLOURS[label] ?? "#33415c";
    if (view.span <= 40 || label !== "N") pen.fillText(label, xOf(times[beat]), 16);
    pen.fillStyle = "#6b7280";
    if (interval < 8 && interval * 25 * mm > 40) pen.fillText(Math.round(1000 * interval), xOf(times[beat] - interval / 2), 32);
  }
  pen.strokeStyle = "#111";
  if (view.marked) pen.strokeRect(xOf(view.at) - 10, 2, 20, 19);
  const across = byId("timeline").dataset.width / data.duration;
  byId("cursor").setAttribute("x", from * across);
  byId("cursor").setAttribute("width", Math.max(1, Math.min(view.span, data.duration) * across));
  byId("status").textContent = `${clock(from)} to ${clock(from + view.span)} · a large square: 0.2 s, ${scale} · RR in ms`;
  Object.assign(canvas.dataset, { at: view.at, span: view.span });
}

function go(time, marked) {
  Object.assign(view, { at: Math.max(0, Math.min(time, data.duration)), marked });
  draw();
}

function open(time) {
  go(time, true);
  byId("viewer").scrollIntoView({ block: "nearest" });
}

// Round the end, to the next of the sorted moments or to the one before.
function step(moments, way) {
  const next = way > 0 ? firstAfter(moments, view.at + 1e-4) : firstAfter(moments, view.at - 1e-4) - 1;
  if (moments.length) open(moments.at(next % moments.length));
}

const scroll = (seconds) => go(start() + view.span / 2 + seconds, false);

function zoom(factor) {
  view.span = Math.max(SHORTEST_S, Math.min(view.span * factor, LONGEST_S));
  draw();
}

document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-at], [data-group], [data-step], [data-zoom], #timeline");
  if (!target || target === canvas) return;
  const { at, group, step: kind, way, zoom: factor, width } = target.dataset;
  if (at) open(Number(at));
  else if (group) step(timesOf((beat) => data.groups[beat] === Number(group)), event.shiftKey ? -1 : 1);
  else if (kind) step(stops[kind], Number(way));
  else if (factor) zoom(Number(factor));
  else {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(target.getScreenCTM().inverse());
    go(point.x / width * data.duration, false);
    byId("viewer").scrollIntoView({ block: "nearest" });
  }
});

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (Object.hasOwn(stops, key)) step(stops[key], event.shiftKey ? -1 : 1);
  else if (key === "arrowleft" || key === "arrowright") scroll((key === "arrowleft" ? -0.5 : 0.5) * view.span);
  else if ("+=-".includes(key)) zoom(key === "-" ? 2 : 0.5);
  else return;
  event.preventDefault();
});

canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
canvas.addEventListener("pointermove", (event) => {
  if (event.buttons) scroll(-event.movementX / canvas.clientWidth * view.span);
});
canvas.addEventListener("wheel", (event) => {
  const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
  if (event.ctrlKey) zoom(Math.exp(event.deltaY / 200));
  else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) scroll(sideways / canvas.clientWidth * view.span);
  else return;
  event.preventDefault();
}, { passive: false });
window.addEventListener("resize", draw);

for (const button of document.querySelectorAll("[data-step]")) button.disabled = !stops[button.dataset.step].length;
byId("viewer").hidden = false;
draw();
