// The substrate as the map needs it: nodes with places, and links that know their ends.

import { layOut } from "./layout.js";

export const backupOf = (hop) => (hop.backup ? [hop.backup] : []);
const workingPathsOf = (hop) => hop.paths;
const allPathsOf = (hop) => [...hop.paths, ...backupOf(hop)];

/** The paths of an embedding, each with the number of its chain or virtual link. */
export function routesOf(embedding, pathsOf = workingPathsOf) {
  const flows = [...embedding.chains.map(({ hops }) => hops.flatMap(pathsOf)), ...embedding.links.map(pathsOf)];
  return flows.flatMap((paths, flow) => paths.map((path) => ({ ...path, flow })));
}

export function buildGraph(substrate, edition, previous) {
  const nodes = substrate.nodes.map((node, index) => {
    return { status: "up", ...node, kind: "node", index, name: node.labels?.name || node.id, links: [] };
  });
  const node = new Map(nodes.map((each) => [each.id, each]));
  const links = substrate.links.map((link) => {
    return {
      status: "up",
      ...link,
      kind: "link",
      name: link.id,
      from: node.get(link.source),
      to: node.get(link.target),
    };
  });
  const link = new Map(links.map((each) => [each.id, each]));
  for (const each of links) [each.from, each.to].forEach((end) => end.links.push(each));
  spreadParallel(links);
  weigh(nodes);

  const shape = JSON.stringify([
    nodes.map(({ id, position }) => [id, position]),
    links.map(({ from, to }) => [from.index, to.index]),
  ]);
  const layout = previous?.shape === shape ? previous.layout : layOut(nodes, links);
  for (const each of nodes) Object.assign(each, { x: layout.x[each.index], y: layout.y[each.index] });
  return {
    edition,
    shape,
    layout,
    nodes,
    links,
    pricing: substrate.pricing,
    maxShareOfFree: substrate.max_share_of_free,
    largestFirst: nodes.toSorted((a, b) => b.size - a.size || b.links.length - a.links.length),
    find: (part) => part && { node, link }[part.kind].get(part.id),
    // A link that the substrate has lost will never be learnt, so it does not count.
    carries: ({ embedding }) =>
      routesOf(embedding, allPathsOf).every((route) => !route.links.some((id) => substrate.unplacedLinks?.has(id))),
  };
}

/**
 * A tenant may not read the substrate. Its prices name the nodes and links; a link's ends are known from the
 * tenant's own routes, or from an id of the default form SOURCE-TARGET.
 */
export function visibleToTenant(prices, slices, previous) {
  const names = new Set(prices.nodes.map(({ id }) => id));
  const crossed = new Map(previous?.links.map(({ id, source, target }) => [id, [source, target]]));
  for (const { nodes, links } of slices.flatMap(({ embedding }) => routesOf(embedding, allPathsOf))) {
    links.forEach((id, at) => crossed.set(id, nodes.slice(at, at + 2)));
  }
  const links = [];
  const unplacedLinks = new Set();
  for (const id of new Set(prices.links.map((row) => row.id))) {
    const ends = crossed.get(id) ?? endsNamedIn(id, names);
    if (!ends) unplacedLinks.add(id);
    else if (ends.every((end) => names.has(end))) links.push({ id, source: ends[0], target: ends[1] });
  }
  return { nodes: [...names].map((id) => ({ id })), links, unplacedLinks };
}

function endsNamedIn(id, names) {
  const readings = [...id.matchAll(/-/g)].map(({ index }) => [id.slice(0, index), id.slice(index + 1)]);
  const possible = readings.filter(([source, target]) => source !== target && names.has(source) && names.has(target));
  return possible.length === 1 ? possible[0] : null;
}

/** Gives each node a `size` from 0 to 1: how its capacity compares with the others', on a logarithmic scale. */
function weigh(nodes) {
  const amounts = nodes.flatMap(({ capacity = {} }) => Object.entries(capacity).filter(([, amount]) => amount > 0));
  const ranges = new Map();
  for (const [name, amount] of amounts) {
    const [least, most] = ranges.get(name) ?? [amount, amount];
    ranges.set(name, [Math.min(least, amount), Math.max(most, amount)]);
  }
  for (const node of nodes) {
    const sizes = Object.entries(node.capacity ?? {}).map(([name, amount]) => {
      const [least, most] = ranges.get(name) ?? [1, 1];
      return amount > 0 ? Math.log((2 * amount) / least) / Math.log(Math.max((2 * most) / least, 16)) : 0;
    });
    node.size = Math.max(0, ...sizes);
  }
}

/** Gives each link a `bend`: 0 for a straight one, and steps to either side for those that share their ends. */
function spreadParallel(links) {
  const bundles = Map.groupBy(
    links,
    ({ from, to }) => `${Math.min(from.index, to.index)} ${Math.max(from.index, to.index)}`,
  );
  for (const bundle of bundles.values()) {
    bundle.forEach((link, at) => {
      link.bend =
        (at - (bundle.length - 1) / 2) * (link.from.index < link.to.index ? 1 : -1) * Math.min(1, 6 / bundle.length);
    });
  }
}
