"use strict";
// Draws the maps and charts of report.html. Text only ever goes in through textContent.
// They are plain SVG because the page must open offline, and plotly.js would add megabytes to it.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const slider = byId("slider");
const MAP = { width: 540, height: 440 };
const CHART = { width: 1100, left: 78, right: 8 };
const STATES = {
  passed: ["#009e73", "command safe"],
  changed: [data.colours.runs[0], "filter intervenes"],
  unsafe: [data.colours.unsafe, "h < 0"],
  stopped: ["#8c959f", "stopped by an input"],
};
let run = data.runs[0];
let marker, strip, timer;
const cursors = [];

function add(parent, tag, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function stroke(parent, d, colour, width, more = {}) {
  const style = { fill: "none", stroke: colour, "stroke-width": width, "stroke-linejoin": "round" };
  return add(parent, "path", { d, ...style, "vector-effect": "non-scaling-stroke", ...more });
}

function legend(parent, entries) {
  for (const [colour, text] of entries) {
    parent.appendChild(document.createElement("i")).style.background = colour;
    parent.append(text);
  }
}

// The largest of 1, 2 or 5 times a power of ten that is no more than `most`.
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
}

const tidy = (value) => Number(value.toPrecision(6));
const fixed = (value, digits) => (value === null ? "–" : value.toFixed(digits));
const degrees = (radians) => (radians * 180) / Math.PI;

// Clears a map and fits it to some points. Returns a group whose units are metres from `centre`,
// as SVG's single precision could not place coordinates that are far from zero.
function frameMap(svg, points) {
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${MAP.width} ${MAP.height}`);
  const bounds = [0, 1].map((axis) => {
    const values = points.length ? points.map((point) => point[axis]) : [0];
    return [Math.min(...values), Math.max(...values)];
  });
  const [width, height] = bounds.map(([low, high]) => Math.max(high - low, 2) * 1.03);
  const scale = Math.min(MAP.width / width, MAP.height / height);
  const centre = bounds.map(([low, high]) => (low + high) / 2);
  const transform = `translate(${MAP.width / 2} ${MAP.height / 2}) scale(${scale} ${-scale})`;
  const group = add(svg, "g", { transform });
  const metres = roundStep(110 / scale);
  stroke(svg, `M14 ${MAP.height - 18}v5h${metres * scale}v-5`, "#1f2328", 1.5);
  add(svg, "text", { x: 19, y: MAP.height - 19 }, `${tidy(metres)} m`);
  const at = ([x, y]) => `${tidy(x - centre[0])} ${tidy(y - centre[1])}`;
  return { group, at, place: (pose) => `translate(${at(pose)}) rotate(${degrees(pose[2])})` };
}

function drawImage(view, { uri, origin, size }, parent = view.group) {
  const box = { width: size[0], height: size[1], preserveAspectRatio: "none" };
  add(parent, "image", { href: uri, transform: view.place(origin), ...box });
}

function drawRobot(parent) {
  const body = add(parent, "g", { opacity: 0.3, fill: "#1f2328" });
  for (const [cx, cy] of run.discs) add(body, "circle", { cx, cy, r: run.radius });
  const nose = Math.max(...run.discs.map(([x]) => x)) + run.radius;
  const size = run.radius / 2;
  stroke(parent, `M${nose - 1.5 * size} ${size}l${size} ${-size}l${-size} ${-size}`, "#fff", 2);
}

function drawArrow(parent, [vx, vy], colour, width) {
  const length = Math.min(Math.hypot(vx, vy), 100);
  if (length < 0.01) return;
  const head = Math.min(0.1, length / 2);
  const d = `M0 0H${length}m${-head} ${head / 1.5}L${length} 0l${-head} ${-head / 1.5}`;
  stroke(parent, d, colour, width, { transform: `rotate(${degrees(Math.atan2(vy, vx))})` });
}

// Calls `draw` for each stretch of consecutive steps in one state, joined to the next stretch.
function eachStretch(steps, draw) {
  for (let first = 0, last = 1; first < steps.length; last++) {
    if (last < steps.length && steps[last].state === steps[first].state) continue;
    draw(steps.slice(first, last + 1), STATES[steps[first].state][0]);
    first = last;
  }
}

function drawOverview() {
  const steps = run.steps.filter((step) => step.pose);
  const corners = run.overview ? run.overview.corners : [];
  const view = frameMap(byId("overview"), [...steps.map((step) => step.pose), ...corners]);
  if (run.overview) drawImage(view, run.overview);
  // Of a moment's image this keeps only the dark cells, which are the obstacles.
  const dark = add(byId("overview"), "filter", { id: "dark", "color-interpolation-filters": "sRGB" });
  add(dark, "feColorMatrix", { values: "0 0 0 0 .1  0 0 0 0 .1  0 0 0 0 .1  -6 0 0 2.2 0" });
  const present = add(view.group, "g", { filter: "url(#dark)" });
  eachStretch(steps, (stretch, colour) => {
    const d = "M" + stretch.map((step) => view.at(step.pose)).join("L");
    stroke(view.group, d, colour, 3, { "stroke-linecap": "round" });
  });
  if (steps.length) {
    for (const [colour, width] of [["#1f2328", 11], ["#fff", 6]]) {
      stroke(view.group, `M${view.at(steps[0].pose)}h1e-4`, colour, width, { "stroke-linecap": "round" });
    }
  }
  marker = { view, present, group: add(view.group, "g") };
  drawRobot(marker.group);
}

function drawField(moment) {
  const image = run.images[moment.image];
  const view = frameMap(byId("field"), image ? image.corners : moment.pose ? [moment.pose] : []);
  if (image) drawImage(view, image);
  else add(byId("field"), "text", { x: 14, y: 24 }, "No safety function at this time.");
  for (const [x, y, vx, vy, r] of moment.movers) {
    const mover = add(view.group, "g", { transform: view.place([x, y, 0]), class: "mover" });
    stroke(mover, `M${r} 0A${r} ${r} 0 1 0 ${-r} 0A${r} ${r} 0 1 0 ${r} 0`, data.colours.mover, 2);
    drawArrow(mover, [vx, vy], data.colours.mover, 2);
  }
  if (!moment.pose) return;
  const robot = add(view.group, "g", { transform: view.place(moment.pose) });
  drawRobot(robot);
  drawArrow(robot, moment.nominal, data.colours.nominal, 5);
  drawArrow(robot, moment.safe, data.colours.runs[data.runs.indexOf(run)], 2.5);
}

const plotWidth = CHART.width - CHART.left - CHART.right;
const timeToX = (t) => CHART.left + (plotWidth * t) / Math.max(data.duration, 1e-3);

function newChart(parent, height) {
  const svg = add(parent, "svg", { viewBox: `0 0 ${CHART.width} ${height}`, class: "chart" });
  const seek = (event) => {
    const box = svg.getBoundingClientRect();
    const x = ((event.clientX - box.left) / box.width) * CHART.width;
    if (event.buttons) showTime(((x - CHART.left) / plotWidth) * data.duration);
  };
  svg.addEventListener("pointerdown", seek);
  svg.addEventListener("pointermove", seek);
  return svg;
}

// `lines` are [steps, value of a step, colour, width]. With `danger`, what is below zero is tinted.
function drawChart(parent, title, lines, { danger = false, axis = false } = {}) {
  const [top, bottom] = [8, danger ? 120 : 92];
  const svg = newChart(parent, bottom + (axis ? 24 : 8));
  const values = lines.flatMap(([steps, value]) => steps.map(value)).filter((v) => v !== null);
  let [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  if (high - low < 1e-3) [low, high] = [-0.1, 0.1];
  const toY = (value) => bottom - ((bottom - top) * (value - low)) / (high - low);
  const area = { x: CHART.left, width: plotWidth, y: toY(0), height: bottom - toY(0) };
  if (danger) add(svg, "rect", { ...area, fill: "#fcefe6" });
  const tick = roundStep((high - low) / 2.2);
  for (let n = Math.ceil(low / tick); n * tick <= high; n++) {
    stroke(svg, `M${CHART.left} ${toY(n * tick)}h${plotWidth}`, n ? "#e6e9ed" : "#afb8c1", 1);
    add(svg, "text", { x: CHART.left - 6, y: toY(n * tick) + 4, "text-anchor": "end" }, tidy(n * tick));
  }
  const seconds = roundStep(Math.max(data.duration, 1e-3) / 6);
  for (let t = 0; t < data.duration * 0.985; t += seconds) {
    stroke(svg, `M${timeToX(t)} ${top}V${bottom}`, "#e6e9ed", 1);
    if (axis) add(svg, "text", { x: timeToX(t), y: bottom + 17, "text-anchor": "middle" }, `${tidy(t)} s`);
  }
  const turned = `translate(14 ${(top + bottom) / 2}) rotate(-90)`;
  add(svg, "text", { transform: turned, "text-anchor": "middle" }, title);
  for (const [steps, value, colour, width] of lines) {
    const d = steps.map((step, i) => {
      if (value(step) === null) return "";
      const [x, y] = [timeToX(step.t).toFixed(1), toY(value(step)).toFixed(1)];
      if (!i || value(steps[i - 1]) === null) return `M${x} ${y}`;
      return danger ? `L${x} ${y}` : `H${x}V${y}`; // a command is held until the next
    });
    stroke(svg, d.join(""), colour, width);
  }
  cursors.push(stroke(svg, `M0 0V${bottom + 4}`, "#1f2328", 1));
}

function drawCharts() {
  const perRun = (value) => data.runs.map((one, i) => [one.steps, value, data.colours.runs[i], 1.5]);
  strip = newChart(byId("commands"), 18);
  ["vx (m/s)", "vy (m/s)", "wz (rad/s)"].forEach((title, axis) => {
    const nominal = [run.steps, (step) => step.nominal[axis], data.colours.nominal, 3];
    const lines = [nominal, ...perRun((step) => step.safe[axis])];
    drawChart(byId("commands"), title, lines, { axis: axis === 2 });
  });
  drawChart(byId("margins"), "h", perRun((step) => step.h), { danger: true });
  const clearance = perRun((step) => step.clearance);
  drawChart(byId("margins"), "clearance (m)", clearance, { danger: true, axis: true });
}

function drawStrip() {
  strip.replaceChildren();
  add(strip, "text", { x: CHART.left - 6, y: 13, "text-anchor": "end" }, "status");
  eachStretch(run.steps, (stretch, fill) => {
    const [from, to] = [stretch[0], stretch[stretch.length - 1]].map((step) => timeToX(step.t));
    add(strip, "rect", { x: from, y: 3, width: Math.max(to - from, 1), height: 12, fill });
  });
}

function show(index) {
  slider.value = index;
  const moment = run.moments[index];
  const command = (values) => values.map((value) => fixed(value, 2)).join(", ");
  byId("time").textContent = `${moment.t.toFixed(2)} s`;
  byId("peak").textContent = moment.peak;
  byId("readout").textContent =
    `${moment.t.toFixed(2)} s · h ${moment.h ?? "–"} · clearance ${fixed(moment.clearance, 2)} m` +
    ` · nominal (${command(moment.nominal)}) → safe (${command(moment.safe)})\n` +
    moment.status + (moment.reason ? `: ${moment.reason}` : "");
  drawField(moment);
  marker.present.replaceChildren();
  if (moment.image !== null) drawImage(marker.view, run.images[moment.image], marker.present);
  marker.group.setAttribute("transform", moment.pose ? marker.view.place(moment.pose) : "scale(0)");
  for (const cursor of cursors) cursor.setAttribute("transform", `translate(${timeToX(moment.t)})`);
}

function showTime(t) {
  const distances = run.moments.map((moment) => Math.abs(moment.t - t));
  show(distances.indexOf(Math.min(...distances)));
}

function choose(index) {
  const t = run.moments[slider.valueAsNumber]?.t ?? 0;
  run = data.runs[index];
  slider.max = run.moments.length - 1;
  drawOverview();
  drawStrip();
  showTime(t);
}

function setPlaying(playing) {
  clearInterval(timer);
  const advance = () => show((slider.valueAsNumber + 1) % run.moments.length);
  timer = playing ? setInterval(advance, 120) : null;
  byId("play").textContent = playing ? "Pause" : "Play";
}

legend(byId("states"), Object.values(STATES));
legend(byId("series"), [
  [data.colours.nominal, "nominal"],
  ...data.runs.map((one, i) => [data.colours.runs[i], `safe ${one.label}`]),
]);
data.runs.forEach((one, i) => byId("run").add(new Option(one.label, i)));
byId("run").hidden = data.runs.length < 2;
byId("run").addEventListener("change", (event) => choose(event.target.selectedIndex));
byId("play").addEventListener("click", () => setPlaying(!timer));
byId("closest").addEventListener("click", () => show(run.closest));
slider.addEventListener("input", () => show(slider.valueAsNumber));
drawCharts();
choose(0);
show(run.closest);
