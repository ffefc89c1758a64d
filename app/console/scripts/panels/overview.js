// The substrate at a glance, while nothing else is open.

import { $, fill, h } from "../dom.js";
import { count, number, percent, rate, sentence } from "../format.js";
import { loadColour } from "../map/colours.js";
import { peakUtilization } from "../map/figures.js";
import { isAdmin, isTenant, state, watch } from "../state.js";
import { badge, block, meter, partButton, skeleton, tiles } from "../widgets.js";
import { substrateActions } from "./substrate-actions.js";

const MOST_LISTED = 5;
const MOST_OUTAGES = 20;

export function startOverview() {
  watch(["graph", "figures", "slice", "draft", "substrates", "mapProblem"], ({ slice, draft }) => {
    $("#overview").hidden = Boolean(slice || draft);
    if (!slice && !draft) fill($("#overview"), h("header.panel-head", h("h2", "Overview")), content(state));
  });
}

function content({ graph, figures, substrates, substrateId, mapProblem }) {
  const summary = substrates?.find(({ id }) => id === substrateId);
  if (!graph || !summary)
    return substrates?.length === 0 || mapProblem ? h("p.block.soft", "Nothing to show yet.") : skeleton(4);
  const size = [
    ["Nodes", number(summary.node_count)],
    ["Links", number(summary.link_count)],
  ];
  if (isTenant())
    return h("div.block", tiles(size), h("p.soft", forTenants(summary.link_count - graph.links.length, figures)));

  const parts = [...graph.nodes, ...graph.links];
  const outages = parts.filter(({ status }) => status !== "up");
  return [
    h(
      "div.block",
      tiles([...size, ["Pricing", sentence(graph.pricing ?? "kleinrock")]]),
      graph.maxShareOfFree > 0 && h("p.soft", `A new slice may take ${percent(graph.maxShareOfFree)} of what is free.`),
      isAdmin() && substrateActions(),
    ),
    outages.length > 0 && block(`Out of service (${outages.length})`, outages.slice(0, MOST_OUTAGES).map(outage)),
    block("In use", totals(graph, figures)),
    busiest("Busiest nodes", graph.nodes, figures),
    busiest("Busiest links", graph.links, figures),
  ];
}

function forTenants(hiddenLinks, { isWithheld }) {
  const missing = hiddenLinks > 0 ? ` It leaves out ${count(hiddenLinks, "link")} that your slices have not used.` : "";
  const load = isWithheld
    ? "The operator withholds free capacities, and prices that follow the load."
    : "Prices that follow the load show how full each part is, and a rejection tells what is free.";
  return `A tenant sees its own slices, and the names of nodes and links but not their positions, so the map is a diagram.${missing} ${load}`;
}

function outage({ kind, id, name, status }) {
  return meter(partButton(kind, id, name), badge(status), null);
}

function totals(graph, figures) {
  function total(name, rows, shown) {
    const [used, capacity] = ["used", "capacity"].map((field) => rows.reduce((sum, row) => sum + (row[field] ?? 0), 0));
    const share = capacity ? used / capacity : 0;
    return rows.length > 0 && meter(name, `${shown(used)} of ${shown(capacity)}`, share, loadColour(share));
  }
  const resources = Map.groupBy(graph.nodes.flatMap(figures.of), (row) => row.name);
  return [
    [...resources].map(([name, rows]) => total(name, rows, number)),
    total("bandwidth", graph.links.flatMap(figures.of), rate),
  ];
}

function busiest(title, parts, figures) {
  const loaded = parts.map((part) => [part, peakUtilization(figures.of(part))]).filter(([, share]) => share > 0);
  const top = loaded.sort((a, b) => b[1] - a[1]).slice(0, MOST_LISTED);
  const rows = top.map(([{ kind, id, name }, share]) =>
    meter(partButton(kind, id, name), percent(share), share, loadColour(share)),
  );
  return rows.length > 0 && block(title, rows);
}
