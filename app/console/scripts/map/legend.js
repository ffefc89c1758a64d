// What the colours and marks of the map mean.

import { $, fill, h } from "../dom.js";
import { number } from "../format.js";
import { loadRisks } from "../loading.js";
import { isTenant, state, watch } from "../state.js";
import { buildScale, loadColour } from "./colours.js";
import { backupOf, routesOf } from "./graph.js";
import { NOTHING_HIT, OUTCOMES } from "./risks.js";

const SCALES = { utilization: () => scale("Utilization", ["0%", "50%", "100%"]), price: priceScales, risk: riskScale };

export function startLegend() {
  watch(
    ["graph", "figures", "colourBy", "resource", "risks", "slice", "formerEmbedding"],
    ({ graph, colourBy, risks, slice, formerEmbedding }) => {
      $("#legend").hidden = !graph;
      if (!graph) return;
      const marks = [
        colourBy === "price" && ["sold-out", "Sold out"],
        !isTenant() && ["down", "Down"],
        !isTenant() && ["draining", "Draining"],
        (colourBy !== "risk" || risks?.of) &&
          graph.nodes.some((node) => node.level === null) && ["idle", "No capacity"],
        slice?.embedding && formerEmbedding && ["former", "Former route"],
        slice?.embedding && routesOf(slice.embedding, backupOf).length > 0 && ["backup", "Backup"],
      ];
      fill(
        $("#legend"),
        SCALES[colourBy](state),
        h(
          "ul.marks",
          marks.filter(Boolean).map(([mark, text]) => h("li", h(`i.${mark}`), text)),
        ),
      );
    },
  );
}

function priceScales() {
  const { ranges, resource } = buildScale(state);
  const ends = ({ least, most }) => [number(least), number(most)];
  return [
    ranges.node && scale(`Node price, per ${resource}`, ends(ranges.node)),
    ranges.link && scale("Link price, per Mbit/s", ends(ranges.link)),
  ];
}

function riskScale({ risks, figures }) {
  const again = (label) => h("button.link", { onclick: loadRisks }, label);
  const mark = ({ summary, level }) => h("li", h("i.outcome", { vars: { colour: loadColour(level) } }), summary);
  const note = risks?.problem
    ? [`The risks could not be found. ${risks.problem} `, again("Try again")]
    : !risks?.of
      ? "Trying each failure…"
      : figures.revision > risks.revision && ["Out of date. ", again("Check again")];
  return h(
    "div.scale.outcomes",
    h("strong", "If one part fails now"),
    risks?.of && h("ul.marks", [NOTHING_HIT, ...OUTCOMES.toReversed()].map(mark)),
    note && h("p.soft", { role: "status" }, note),
  );
}

function scale(title, ticks) {
  return h(
    "div.scale",
    h("strong", title),
    h("i.ramp"),
    h(
      "div.ticks",
      ticks.map((tick) => h("span", tick)),
    ),
  );
}
