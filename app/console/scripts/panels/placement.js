// Where a slice's functions run, and its routes with their latency against the limit.

import { h } from "../dom.js";
import { count, number, rate } from "../format.js";
import { flowColour } from "../map/colours.js";
import { replicasOf } from "../map/replicas.js";
import { state } from "../state.js";
import { block, meter, partButton } from "../widgets.js";

const MOST_ROWS = 100;

export function placement({ request, embedding }) {
  const flows = [...chainFlows(request, embedding), ...linkFlows(request, embedding)];
  const unplaced = embedding.unplaced.length > 0 && h("p.notice.warn", `Not placed: ${embedding.unplaced.join(", ")}`);
  const replicas = replicasOf(embedding);
  const cutOff = embedding.unserved && h("div.notice.warn", h("p", "Not served:"), nodeList(embedding.unserved));
  return [
    (replicas.length > 0 || cutOff) &&
      block(
        "Coverage",
        cutOff,
        replicas.slice(0, MOST_ROWS).map((each) => replica(request, each)),
        beyond(replicas),
      ),
    flows.length > 0 && block("Routes", flows.slice(0, MOST_ROWS).map(route), beyond(flows)),
    (embedding.functions.length > 0 || unplaced) &&
      block("Hosts", hostTable(embedding.functions), beyond(embedding.functions), unplaced),
  ];
}

function replica(request, { chain, name, node, rows, colour }) {
  const limit = request.chains.find(({ id }) => id === chain).max_latency_ms ?? null;
  const slowest = Math.max(...rows.map((row) => row.latency_ms));
  const label = [h("i.swatch", { vars: { colour } }), name === null ? chain : [`${name} on `, nodeButton(node)]];
  return h(
    "div.route",
    meter(label, againstLimit(slowest, limit), limit ? slowest / limit : null, colour),
    h("details", h("summary", count(rows.length, "source")), nodeList(rows.map(({ source }) => source))),
  );
}

const nodeList = (ids) => [h("div.steps", ids.slice(0, MOST_ROWS).map(nodeButton)), beyond(ids)];
const againstLimit = (latency, limit) => `${number(latency)}${limit === null ? "" : ` of ${number(limit)}`} ms`;

function chainFlows(request, embedding) {
  const rows = embedding.chains.filter((row) => row.source === undefined);
  return rows.map(({ id, latency_ms, hops }) => {
    return {
      name: id,
      latency: latency_ms,
      hops,
      limit: request.chains.find((chain) => chain.id === id).max_latency_ms,
    };
  });
}

/** The embedding has the request's links in order, less those with an end that is not placed. */
function linkFlows(request, embedding) {
  const placed = new Set(embedding.functions.map(({ id }) => id));
  const asked = (request.links ?? []).filter(({ source, target }) => placed.has(source) && placed.has(target));
  return embedding.links.map((link, at) => {
    return {
      name: `${link.source} → ${link.target}`,
      latency: link.latency_ms,
      hops: [link],
      limit: (request.links[link.position] ?? asked[at])?.max_latency_ms,
    };
  });
}

function route({ name, latency, limit = null, hops }, flow) {
  const figure = againstLimit(latency, limit);
  const label = [h("i.swatch", { vars: { colour: flowColour(flow) } }), name];
  const steps = hops.flatMap((hop, at) => [
    at === 0 && functionTag(hop.from),
    hop.paths.length > 1 ? h("span.split", hop.paths.map(branch)) : nodeSteps(hop.paths[0]?.nodes ?? [], at > 0),
    functionTag(hop.to),
  ]);
  const backups = hops
    .filter((hop) => hop.backup)
    .map(({ backup }) => h("div.steps.backup", h("span.soft", "Backup"), nodeSteps(backup.nodes, false)));
  return h(
    "div.route",
    meter(label, figure, limit ? latency / limit : null, flowColour(flow)),
    h("div.steps", steps),
    backups,
  );
}

const functionTag = (name) => name && name !== "@source" && name !== "@target" && h("span.tag", name);
const branch = ({ nodes, bandwidth }) => h("span.steps", nodeSteps(nodes, false), h("span.soft", rate(bandwidth)));
const nodeButton = (id) => partButton("node", id, state.graph?.find({ kind: "node", id })?.name);
const beyond = (rows) => rows.length > MOST_ROWS && h("p.soft", `and ${rows.length - MOST_ROWS} more`);

function nodeSteps(nodes, isContinued) {
  return nodes.map((id, at) =>
    at > 0 ? [h("span.arrow", { "aria-label": "to" }, "›"), nodeButton(id)] : !isContinued && nodeButton(id),
  );
}

function hostTable(functions) {
  const rows = functions.slice(0, MOST_ROWS).map(({ id, node, demand, copies }) => {
    const amounts = Object.entries(demand).map(([resource, amount]) => `${number(amount)} ${resource}`);
    return h(
      "tr",
      h("th", { scope: "row" }, id, copies > 1 && ` ×${copies}`),
      h("td", nodeButton(node)),
      h("td.soft", amounts.join(", ")),
    );
  });
  return h("table.hosts", h("tbody", rows));
}
