// One picture of the map.

import { paintArea } from "./area.js";
import { paintBasemap } from "./basemap.js";
import { colourAt, palette } from "./colours.js";
import { gather, paintGathered } from "./gathering.js";
import { circle, traceLink } from "./geometry.js";
import { Labels } from "./labels.js";
import { paintHosts, paintRoutes } from "./overlay.js";

const DIMMED = 0.4;
const MOST_NAMES = 70;
const MOST_NODES_WITH_NAMES = 300;
const LEAST_SIZE_NAMED = 0.35; // where nodes are gathered
const MOST_WIDE_LINKS = 400; // beyond that, idle links are hairlines, which are far quicker to draw
const OFF_SCREEN_PX = 30;
const DASHES = { up: [], draining: [7, 4], cordoned: [7, 4], maintenance: [2, 6], down: [3, 4] };

/** Each part of `graph` has its `level` on the colour scale. */
export function paint(context, camera, { graph, overlay, selected, area }) {
  const colours = palette();
  context.fillStyle = graph?.layout.isGeographic ? colours.sea : colours.land;
  context.fillRect(0, 0, camera.width, camera.height);
  if (!graph) return;
  if (graph.layout.isGeographic) paintBasemap(context, camera, colours);

  const nodes = project(graph, camera);
  const discs = gather(graph, nodes, (node) => overlay?.served.get(node));
  // The links of gathered nodes are left out, unless they are in trouble.
  const isShown = (link) => !(link.from.isGathered || link.to.isGathered) || link.status !== "up" || link.level >= 0.5;
  const links = graph.links.filter((link) => !(link.from.beyond & link.to.beyond) && isShown(link));
  paintGathered(context, discs, colours);
  if (selected?.kind === "link") paintHalo(context, selected, colours);
  paintLinks(context, links, colours, overlay ? DIMMED : 1);
  if (overlay) paintRoutes(context, overlay, colours);
  if (selected?.kind === "node") paintHalo(context, selected, colours);
  // Where nodes overlap, the fullest is on top.
  const apart = nodes.filter((node) => !node.isGathered);
  for (const node of apart.toSorted((a, b) => Math.min(a.level ?? -1, 2) - Math.min(b.level ?? -1, 2))) {
    context.globalAlpha = !overlay || overlay.nodes.has(node) || node.status !== "up" ? 1 : 1.5 * DIMMED;
    paintNode(context, node, colours, overlay?.served.get(node));
  }
  context.globalAlpha = 1;
  if (area) paintArea(context, camera, area, colours);

  const labels = new Labels(context, colours, camera.width);
  const strong = new Set([...(selected?.kind === "node" ? [selected] : []), ...(overlay?.named ?? [])]);
  const hosts = nodes.filter((node) => node.level !== null && (!discs.length || node.size >= LEAST_SIZE_NAMED));
  const others = nodes.length <= MOST_NODES_WITH_NAMES ? nodes : hosts.slice(0, MOST_NODES_WITH_NAMES);
  for (const node of others) labels.avoid(node);
  if (overlay) paintHosts(context, overlay, colours, labels);
  let named = 0;
  for (const node of new Set([...strong, ...others])) {
    if (named < MOST_NAMES && !node.beyond) named += labels.name(node, strong.has(node));
  }
}

/** Sets each node's place and size on the screen, and the edges that it lies `beyond`. Returns those in sight. */
function project(graph, camera) {
  const spacing =
    Math.sqrt((camera.width * camera.height) / graph.nodes.length) * Math.sqrt(camera.scale / camera.framedScale);
  const radius = Math.max(1.5, Math.min(7.5, spacing / 10));
  const outside = (value, size) => (value < -OFF_SCREEN_PX) | ((value > size + OFF_SCREEN_PX) << 1);
  for (const node of graph.nodes) {
    node.sx = camera.screenX(node.x);
    node.sy = camera.screenY(node.y);
    const own =
      node.level === null
        ? Math.max(0.6 * radius, 2)
        : Math.max(radius * (0.8 + 0.5 * node.size), 9 * node.size, Math.min(3, 2 * radius));
    node.radius = node.status === "up" ? own : Math.max(own, 6);
    node.beyond = outside(node.sx, camera.width) | (outside(node.sy, camera.height) << 2);
  }
  return graph.largestFirst.filter((node) => !node.beyond);
}

function paintLinks(context, links, colours, opacity) {
  const isDense = links.length > MOST_WIDE_LINKS;
  context.lineCap = "butt";
  for (const link of links) {
    const status = link.from.status === "down" || link.to.status === "down" ? "down" : link.status;
    const level = Math.min(link.level ?? 0, 1);
    const isHairline = isDense && level < 0.5 && status === "up";
    context.globalAlpha = link.status === "up" ? opacity * (isHairline ? 0.45 + level : 0.9) : 1;
    context.lineWidth = isHairline ? 1 / devicePixelRatio : isDense || status === "down" ? 1.6 : 1.6 + 2.2 * level;
    context.strokeStyle = status === "down" ? colours.bad : colourAt(link.level, colours);
    if (status !== "up") context.setLineDash(DASHES[status]);
    context.beginPath();
    traceLink(context, link);
    context.stroke();
    if (status !== "up") context.setLineDash([]);
  }
  context.globalAlpha = 1;
}

function paintNode(context, node, colours, ofReplica) {
  const { sx, sy, radius, status } = node;
  circle(context, node, radius + Math.min(1.5, radius / 4));
  context.fillStyle = colours.surface;
  context.fill();
  circle(context, node, radius);
  context.fillStyle = status === "down" ? colours.bad : (ofReplica ?? colourAt(node.level, colours));
  context.fill();
  if (status === "up") return;
  context.lineWidth = 2;
  if (status === "down") {
    const arm = 0.42 * radius;
    context.strokeStyle = colours.surface;
    context.stroke(new Path2D(`M${sx - arm} ${sy - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`));
  } else {
    circle(context, node, radius + 4);
    context.strokeStyle = colours.warn;
    context.setLineDash([4, 3]);
    context.stroke();
    context.setLineDash([]);
  }
}

function paintHalo(context, part, colours) {
  Object.assign(context, {
    globalAlpha: 0.3,
    strokeStyle: colours.accent,
    fillStyle: colours.accent,
    lineWidth: 14,
    lineCap: "round",
  });
  if (part.kind === "node") {
    circle(context, part, part.radius + 11);
    context.fill();
  } else {
    context.beginPath();
    traceLink(context, part);
    context.stroke();
  }
  context.globalAlpha = 1;
}
