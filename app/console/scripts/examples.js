// Requests to start from, cut to the substrate on the map: its node names, resources, speeds and distances.

import { toYaml } from "./yaml.js";

const UNKNOWN_BANDWIDTH = 100; // a tenant does not see capacities

export const COVERAGE = "Mobile coverage";

export const EXAMPLES = {
  "Video chain": {
    about: "Traffic passes a firewall, a transcoder and a cache, in time.",
    request: ({ ends, demand, bandwidth, leastLatency }) => ({
      functions: [
        { id: "firewall", demand: demand(1) },
        { id: "transcoder", demand: demand(3), rate_factor: 0.5 },
        { id: "cache", demand: demand(2) },
      ],
      chains: [
        {
          id: "downlink",
          ...ends,
          functions: ["firewall", "transcoder", "cache"],
          bandwidth,
          max_latency_ms: leastLatency ? Math.ceil(1.5 * leastLatency) : 100,
        },
      ],
    }),
  },
  "5G core": {
    about: "A graph of functions, each on a node of its own.",
    request: ({ demand, bandwidth }) => ({
      functions: [
        { id: "upf", demand: demand(3) },
        { id: "smf", demand: demand(1) },
        { id: "amf", demand: demand(1) },
      ],
      links: [
        { source: "smf", target: "upf", bandwidth: rounded(bandwidth / 2) },
        { source: "amf", target: "smf", bandwidth: rounded(bandwidth / 10) },
      ],
      distinct_hosts: true,
    }),
  },
  [COVERAGE]: {
    about: "As many user planes as it takes to be near every source.",
    request: ({ area, demand, bandwidth, leastLatency }) => ({
      functions: [{ id: "upf", demand: demand(1), max_replicas: 50 }],
      chains: [
        {
          id: "users",
          sources: area,
          functions: ["upf"],
          bandwidth: rounded(bandwidth / 50),
          return_bandwidth: rounded(bandwidth / 10),
          max_latency_ms: leastLatency ? rounded(leastLatency / 4) : 100,
        },
      ],
    }),
  },
  "Circuit for ten minutes": {
    about: "Bandwidth alone, over one or two paths. It expires by itself.",
    request: ({ ends, bandwidth }) => ({
      chains: [{ id: "backup", ...ends, functions: [], bandwidth: rounded(4 * bandwidth), max_paths: 2 }],
      duration_s: 600,
    }),
  },
  "Protected circuit": {
    about:
      "A backup takes over at once. The mode is shared or dedicated.\n# With nodes: true, it also outlasts a node's failure.",
    request: ({ ends, bandwidth }) => ({
      chains: [{ id: "line", ...ends, functions: [], bandwidth }],
      protection: { mode: "shared", nodes: false },
    }),
  },
  "Too tight a latency limit": {
    about: "This one is rejected, with a suggestion that fits.",
    request: ({ ends, demand, bandwidth, leastLatency }) => ({
      functions: [{ id: "upf", demand: demand(1), processing_ms: 1 }],
      chains: [
        { id: "control", ...ends, functions: ["upf"], bandwidth, max_latency_ms: rounded((leastLatency + 1) / 2) },
      ],
    }),
  },
};

export function exampleText(name, { substrateId, graph, figures }) {
  const { about, request } = EXAMPLES[name];
  return `# ${about}\n${toYaml({ substrate: substrateId, ...request(measuresOf(graph, figures)) })}`;
}

function measuresOf(graph, figures) {
  const open = graph.nodes.filter((node) => node.status === "up");
  const start = open.find((node) => node.links.length) ?? graph.nodes[0];
  const source = farFrom(start).node;
  const { node: target, latency } = farFrom(source);
  const [resource] = figures.resources;
  const capacity = median(open.map((node) => node.capacity?.[resource]));
  const unit = capacity ? rounded(capacity / 16) : 1;
  return {
    ends: { source: source.id, target: target.id },
    area: open.some(({ labels }) => labels?.tier === "cell")
      ? { selector: { tier: "cell" } }
      : [...new Set([source.id, target.id])],
    leastLatency: latency,
    bandwidth: rounded((median(graph.links.map((link) => link.bandwidth)) ?? UNKNOWN_BANDWIDTH) / 20),
    demand: (units) => (resource ? { [resource]: rounded(units * unit) } : {}),
  };
}

/** A node far away, though not the very farthest, which is often across an ocean; and its least latency. */
function farFrom(start) {
  const latency = new Map([[start, 0]]);
  const waiting = new Set([start]);
  for (const node of waiting) {
    waiting.delete(node);
    for (const link of node.links) {
      const other = link.from === node ? link.to : link.from;
      const isOpen = link.status === "up" && other.status === "up" && (link.mode !== "simplex" || link.from === node);
      const sum = latency.get(node) + (link.latency_ms ?? 0);
      if (!isOpen || latency.get(other) <= sum) continue;
      latency.set(other, sum);
      waiting.add(other);
    }
  }
  const nearestFirst = [...latency].sort((a, b) => a[1] - b[1]);
  const [node, least] = nearestFirst[Math.floor(0.88 * nearestFirst.length)];
  return { node, latency: least };
}

function median(values) {
  const sorted = Float64Array.from(values.filter(Boolean)).sort();
  return sorted[sorted.length >> 1];
}

const rounded = (value) => Math.max(0.000001, Number(Number(value.toPrecision(2)).toFixed(6)));
