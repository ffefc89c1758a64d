// The selected node or link: its load and prices, and for admins its status.

import { $, fill, h } from "../dom.js";
import { number, percent, price, rate } from "../format.js";
import { showPage } from "../loading.js";
import { loadColour } from "../map/colours.js";
import { isAdmin, isTenant, update, watch } from "../state.js";
import { badge, closeButton, facts, meter, partButton } from "../widgets.js";
import { statusActions } from "./maintenance.js";
import { partRisks } from "./part-risks.js";

const MOST_LINKS_LISTED = 50;

export function startPartCard() {
  watch(
    ["part", "graph", "figures", "colourBy", "risks", "page"],
    ({ part: selected, graph, figures, colourBy, risks }) => {
      const part = graph?.find(selected);
      const card = $("#part");
      const hadFocus = card.contains(document.activeElement);
      card.hidden = !part;
      fill(
        card,
        part && [content(part, figures.of(part)), colourBy === "risk" && risks?.of && partRisks(risks.of(part))],
      );
      if (hadFocus && !card.contains(document.activeElement)) (part ? card : $("#map canvas")).focus();
    },
  );
  watch(["part"], () => $("#part").scrollIntoView({ block: "nearest" }));
}

function content(part, rows) {
  const knowsStatus = part.kind === "link" ? "bandwidth" in part : rows.every((row) => "capacity" in row);
  return [
    h(
      "header.panel-head",
      h("div.titled", h("span.kind", part.kind), h("h2", { "aria-live": "polite" }, part.name)),
      knowsStatus && badge(part.status),
      closeButton("Close", () => update({ part: null })),
    ),
    h(
      "div.block",
      rows.map((row) => stock(part, row)),
      rows.length === 0 && h("p.soft", "It has no capacity, and only forwards."),
      part.kind === "node" ? aboutNode(part) : aboutLink(part),
      !isTenant() && h("div.actions", usersButton(part), isAdmin() && statusActions(part)),
    ),
  ];
}

function usersButton({ kind, id }) {
  const onclick = () => showPage({ filters: { [kind]: id } });
  return h("button", { key: "users", title: "List the live slices that use it", onclick }, "Who uses it");
}

function stock(part, { name, capacity, used, spare, utilization, price: unitPrice }) {
  const directions = part.kind === "link" && {
    forward: `to ${part.to.name}`,
    reverse: `to ${part.from.name}`,
    both: "both ways",
  };
  const label = directions ? directions[name] : name;
  const cost =
    unitPrice === null || Number.isNaN(unitPrice)
      ? price(unitPrice)
      : `${price(unitPrice)} per ${directions ? "Mbit/s" : "unit"}`;
  if (capacity === undefined) return meter(label, cost, null);
  const amounts = directions ? `${rate(used)} of ${rate(capacity)}` : `${number(used)} of ${number(capacity)}`;
  return h(
    "div",
    meter(label, percent(utilization), utilization, loadColour(utilization)),
    h("div.under", h("span", amounts), h("span", cost)),
    spare > 0 && h("div.under", `${rate(spare)} of that is spare, kept for backups`),
  );
}

function aboutNode(node) {
  const labels = Object.entries(node.labels ?? {}).map(([name, value]) => h("span.chip", `${name}: ${value}`));
  const links = node.links.slice(0, MOST_LINKS_LISTED).map(({ id }) => h("li", partButton("link", id)));
  return [
    facts([
      ["Id", node.name !== node.id && node.id],
      ["Operator", node.operator],
      ["Closing it costs", node.closing_cost && number(node.closing_cost)],
      ["Labels", labels.length > 0 && labels],
      riskGroups(node),
      ["Runs only", node.functions && (node.functions.join(", ") || "nothing")],
    ]),
    links.length > 0 &&
      h("details", { key: node.id }, h("summary", `Links (${node.links.length})`), h("ul.plain-list", links)),
  ];
}

function aboutLink(link) {
  return facts([
    [
      "Joins",
      [
        partButton("node", link.source, link.from.name),
        link.mode === "simplex" ? " to " : " and ",
        partButton("node", link.target, link.to.name),
      ],
    ],
    ["Latency", "bandwidth" in link && `${number(link.latency_ms ?? 0)} ms`],
    ["Jitter", link.jitter_ms && `${number(link.jitter_ms)} ms`],
    riskGroups(link),
  ]);
}

function riskGroups({ risk_groups: names = [] }) {
  return ["Risk groups", names.length > 0 && names.map((name) => h("span.chip", name))];
}
