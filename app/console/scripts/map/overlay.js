// The selected slice on the map: its routes, its hosts, and where it was before it moved.

import { circle, pointOn, traceLink } from "./geometry.js";
import { backupOf, routesOf } from "./graph.js";
import { replicasOf } from "./replicas.js";

const MOST_FUNCTIONS_NAMED = 4;
const MOST_HOSTS_ALL_NAMED = 12;
const SHORTEST_WITH_ARROW_PX = 36;
const BACKUP_DASHES = [7, 5];

/** Parts that the substrate has lost since the slice was placed are left out. */
export function buildOverlay(graph, slice, formerEmbedding) {
  if (!slice?.embedding) return null;
  const node = (id) => graph.find({ kind: "node", id });
  const { chains, links, unserved = [] } = slice.embedding;
  const replicas = replicasOf(slice.embedding);
  const plain = chains.filter((row) => !replicas.length || row.source === undefined);
  const crossings = crossingsOf(graph, { chains: plain, links: replicas.length ? [] : links });
  const trees = replicas.map(({ rows, colour }) => ({
    colour,
    links: distinct(crossingsOf(graph, { chains: rows, links: [] })),
  }));
  if (replicas.length) trees.unshift({ colour: null, links: distinct(crossingsOf(graph, { chains: [], links })) });
  const served = new Map(replicas.flatMap(({ rows, colour }) => rows.map(({ source }) => [node(source), colour])));
  served.delete(undefined);
  const backups = backupsOf(graph, slice.embedding, replicas);
  const used = new Set([...crossings, ...[...trees, ...backups].flatMap(({ links }) => links)].map(({ link }) => link));
  const hosts = [...Map.groupBy(slice.embedding.functions, (row) => node(row.node))].filter(([host]) => host);
  const ends = (slice.request.chains ?? [])
    .flatMap(({ source, target }) => [node(source), node(target)])
    .filter(Boolean);
  const named = new Set([
    ...hosts.map(([host]) => host),
    ...ends,
    ...endsOf(crossings),
    ...(replicas.length ? [] : backups.flatMap(({ links }) => endsOf(links))),
  ]);
  return {
    crossings,
    trees,
    backups,
    served,
    replicas,
    unserved: unserved.map(node).filter(Boolean),
    hosts,
    ends: new Set(ends),
    named,
    nodes: new Set([...named, ...served.keys()]),
    former: formerEmbedding ? crossingsOf(graph, formerEmbedding).filter(({ link }) => !used.has(link)) : [],
    isTentative: slice.state !== "admitted",
  };
}

export function paintRoutes(context, { crossings, trees, backups, former, isTentative }, colours) {
  function stroke(links, colour, width, dashes = []) {
    context.beginPath();
    for (const { link } of links) traceLink(context, link);
    Object.assign(context, { strokeStyle: colour, lineWidth: width, lineCap: dashes.length ? "butt" : "round" });
    context.setLineDash(dashes);
    context.stroke();
    context.setLineDash([]);
  }
  const colourOf = (flow) => colours.flows[flow % colours.flows.length];
  stroke(former, colours.soft, 2.5, [2, 4]);
  const apart = (links) => links.filter(({ link }) => !(link.from.isGathered || link.to.isGathered));
  for (const { links, flow, colour } of backups) {
    const shown = trees.length ? apart(links) : links;
    stroke(shown, colours.surface, 5);
    stroke(shown, colour ?? colourOf(flow), 2.5, BACKUP_DASHES);
  }
  for (const { links, colour } of trees) {
    stroke(apart(links), colour ?? colours.soft, 2, colour && !isTentative ? [] : [5, 4]);
  }
  stroke(crossings, colours.surface, 8);
  for (const [flow, own] of [...Map.groupBy(crossings, (each) => each.flow)].reverse()) {
    stroke(own, colourOf(flow), 4, isTentative ? [9, 4] : []);
  }
  for (const crossing of crossings) paintArrow(context, crossing, colourOf(crossing.flow), colours.surface);
}

export function paintHosts(context, { hosts, ends, replicas, unserved }, colours, labels) {
  for (const [nodes, colour] of [
    [ends, colours.text],
    [unserved, colours.bad],
    [hosts.map(([host]) => host), colours.accent],
  ]) {
    Object.assign(context, { strokeStyle: colour, lineWidth: 2.5 });
    for (const node of nodes) {
      circle(context, node, node.radius + 4);
      context.stroke();
    }
  }
  for (const [host, rows] of hosts) {
    const names = rows.slice(0, MOST_FUNCTIONS_NAMED).map(({ id }) => id);
    const more = rows.length > names.length ? ` +${rows.length - names.length}` : "";
    const own = replicas.filter(({ node }) => node === host.id);
    const sources = own.reduce((sum, { rows: served }) => sum + served.length, 0);
    const words = names.join(" · ") + more + (sources ? `: ${sources}` : "");
    const [background, foreground] = sources ? [own[0].colour, "white"] : [colours.accent, colours["on-accent"]];
    labels.pill(host, words, background, foreground, hosts.length <= MOST_HOSTS_ALL_NAMED);
  }
}

/** By flow, or by the replica whose sources they protect. A link is listed once, as dashes on dashes would be a line. */
function backupsOf(graph, { chains, links }, replicas) {
  const plain = chains.filter((row) => row.source === undefined);
  const byFlow = Map.groupBy(crossingsOf(graph, { chains: plain, links }, backupOf), ({ flow }) => flow);
  return [
    ...[...byFlow].map(([flow, own]) => ({ flow, links: distinct(own) })),
    ...replicas.map(({ rows, colour }) => ({
      colour,
      links: distinct(crossingsOf(graph, { chains: rows, links: [] }, backupOf)),
    })),
  ];
}

function crossingsOf(graph, embedding, pathsOf) {
  const all = routesOf(embedding, pathsOf).flatMap(({ nodes, links, flow }) => {
    return links.map((id, at) => ({ link: graph.find({ kind: "link", id }), start: nodes[at], flow }));
  });
  return all.filter(({ link }) => link);
}

const endsOf = (crossings) => crossings.flatMap(({ link }) => [link.from, link.to]);
const distinct = (crossings) => [...new Set(crossings.map(({ link }) => link))].map((link) => ({ link }));

function paintArrow(context, { link, start }, colour, rim) {
  const [dx, dy] = [link.to.sx - link.from.sx, link.to.sy - link.from.sy];
  if (Math.hypot(dx, dy) < SHORTEST_WITH_ARROW_PX) return;
  const isForward = link.source === start;
  context.save();
  context.translate(...pointOn(link, isForward ? 0.6 : 0.4));
  context.rotate(Math.atan2(dy, dx) + (isForward ? 0 : Math.PI));
  const arrow = new Path2D("M7 0 -5 6.5 -2.5 0 -5 -6.5Z");
  Object.assign(context, { fillStyle: colour, strokeStyle: rim, lineWidth: 2 });
  context.stroke(arrow);
  context.fill(arrow);
  context.restore();
}
