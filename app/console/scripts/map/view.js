// The map: keeps the canvas in step with the state and with the user's gestures.

import { $, fill, h } from "../dom.js";
import { count, percent, price } from "../format.js";
import { state, update, watch } from "../state.js";
import { circleBetween, nodesIn } from "./area.js";
import { loadBasemap } from "./basemap.js";
import { Camera, withoutOutliers } from "./camera.js";
import { buildScale, palette } from "./colours.js";
import { peakUtilization } from "./figures.js";
import { partAt } from "./geometry.js";
import { watchGestures, ZOOM_STEP } from "./gestures.js";
import { Glide } from "./glide.js";
import { buildOverlay } from "./overlay.js";
import { paint } from "./paint.js";
import { outcomeOf } from "./risks.js";

const REST_MS = 150;
const SLACK_PX = { mouse: 5, touch: 14 };

const canvas = $("#map canvas");
const context = canvas.getContext("2d", { alpha: false });
const camera = new Camera();
const scene = { graph: null, overlay: null, selected: null, area: null };
const glide = new Glide();
let isFrameDue = false;
let isOutdated = true; // the last picture will not do, wherever it is put
let resting = null;

export function startMap() {
  const showAll = () => scene.graph && camera.frame(scene.graph.nodes);
  const keys = { 0: showAll, n: () => stepThroughNodes(1), p: () => stepThroughNodes(-1) };
  watchGestures(canvas, camera, { moved, tapped, dragged, hovered, left: hideTip, keys });
  const buttons = { in: () => camera.zoom(ZOOM_STEP), out: () => camera.zoom(1 / ZOOM_STEP), fit: showAll };
  for (const [name, action] of Object.entries(buttons)) {
    $(`#zoom-${name}`).onclick = () => {
      action();
      moved();
    };
  }
  new ResizeObserver(resize).observe($("#map"));
  addEventListener("themechange", requestPaint);
  document.fonts.ready.then(requestPaint);
  resize();
  watch(["graph"], showGraph);
  watch(["graph", "figures", "colourBy", "resource", "risks"], colourParts);
  watch(["graph", "slice", "formerEmbedding"], showSlice);
  watch(["graph", "part"], showPart);
  watch(["graph", "area", "isDrawing"], showArea);
}

function showGraph({ graph }) {
  if (graph && graph.layout !== scene.graph?.layout)
    camera.frame(graph.layout.isGeographic ? withoutOutliers(graph.nodes) : graph.nodes);
  if (graph?.layout.isGeographic) loadBasemap().then(requestPaint);
  scene.graph = graph;
  const size = graph ? `: ${count(graph.nodes.length, "node")}, ${count(graph.links.length, "link")}` : "";
  canvas.setAttribute("aria-label", `Map of the substrate${size}`);
}

function colourParts({ graph }) {
  if (graph) {
    const { levelOf } = buildScale(state);
    for (const part of [...graph.nodes, ...graph.links]) part.level = levelOf(part);
  }
  requestPaint();
}

function showSlice({ graph, slice, formerEmbedding }) {
  scene.overlay = graph && buildOverlay(graph, slice, formerEmbedding);
  if (scene.overlay) camera.reveal([...scene.overlay.nodes]);
  requestPaint();
}

function showPart({ graph, part }) {
  scene.selected = graph?.find(part);
  if (scene.selected?.kind === "node") camera.reveal([scene.selected]);
  if (scene.selected?.kind === "link") camera.reveal([scene.selected.from, scene.selected.to]);
  requestPaint();
}

function showArea({ graph, area, isDrawing }) {
  scene.area = graph && area && { near: area.near, nodes: nodesIn(graph, area) };
  canvas.classList.toggle("drawing", isDrawing);
  requestPaint();
}

function dragged(from, to, isOver) {
  if (!state.isDrawing) return false;
  update({ area: { ...state.area, near: circleBetween(camera, from, to) }, isDrawing: !isOver });
  return true;
}

function stepThroughNodes(step) {
  if (!scene.graph) return;
  const { nodes } = scene.graph;
  const at = scene.selected?.index ?? (step > 0 ? -1 : 0);
  update({ part: { kind: "node", id: nodes.at((at + step) % nodes.length).id } });
}

function tapped(x, y, isTouch) {
  const part = scene.graph && partAt(scene.graph, x, y, isTouch ? SLACK_PX.touch : SLACK_PX.mouse);
  update({ part: part && { kind: part.kind, id: part.id } });
}

function hovered(x, y) {
  const part = scene.graph && partAt(scene.graph, x, y, SLACK_PX.mouse);
  if (!part) return hideTip();
  const tip = $("#tip");
  fill(tip, h("strong", part.name), h("span.soft", part.status !== "up" ? part.status : figureOf(part, state)));
  tip.hidden = false;
  tip.style.translate = `${Math.max(0, Math.min(x + 14, camera.width - tip.offsetWidth - 8))}px ${y + 16}px`;
  canvas.classList.add("over-part");
}

function figureOf(part, { colourBy, figures, risks }) {
  if (colourBy === "risk") return outcomeOf(part, risks)?.summary.toLowerCase();
  const rows = figures.of(part);
  if (!rows.length) return "only forwards";
  if (colourBy === "price") return rows.map((row) => `${row.name} ${price(row.price)}`).join(" · ");
  return `${percent(peakUtilization(rows))} used`;
}

function hideTip() {
  $("#tip").hidden = true;
  canvas.classList.remove("over-part");
}

function moved() {
  hideTip();
  requestFrame();
  clearTimeout(resting);
  resting = setTimeout(requestPaint, REST_MS);
}

function resize() {
  const { clientWidth: width, clientHeight: height } = $("#map");
  Object.assign(canvas, { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) });
  camera.resize(width, height);
  isOutdated = true;
  drawFrame(); // resizing has blanked the canvas
}

function requestPaint() {
  isOutdated = true;
  requestFrame();
}

function requestFrame() {
  if (!isFrameDue) requestAnimationFrame(drawFrame);
  isFrameDue = true;
}

function drawFrame() {
  isFrameDue = false;
  context.setTransform(canvas.width / camera.width, 0, 0, canvas.height / camera.height, 0, 0);
  if (!isOutdated && glide.show(context, camera, palette().land)) return;
  isOutdated = false;
  paint(context, camera, scene);
  glide.remember(canvas, camera, scene.graph);
}
