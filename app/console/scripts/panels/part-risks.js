// The slices that the failure of a node or link would hit, and those that the failure of each of its groups would.

import { h } from "../dom.js";
import { number, sentence, sliceName } from "../format.js";
import { selectSliceById } from "../loading.js";
import { NOTHING_HIT, OUTCOMES } from "../map/risks.js";
import { state } from "../state.js";
import { attempt, facts } from "../widgets.js";

const MOST_SLICES_LISTED = 20;

export function partRisks(rows) {
  return rows.map((row) => {
    const title = row.kind === "risk_group" ? ["If its group ", h("span.chip", row.id), " fails"] : "If it fails";
    const hit = OUTCOMES.filter(({ name }) => row[name].length);
    return h(
      "div.block.risk",
      { key: `${row.kind} ${row.id}` },
      h("h3", title),
      hit.length
        ? facts(hit.map(({ name }) => [`${sentence(name)} (${number(row[name].length)})`, sliceButtons(row[name])]))
        : h("p.soft", NOTHING_HIT.summary),
    );
  });
}

/** The answer has only ids, so a slice goes by its name where the list shows it. */
function sliceButtons(ids) {
  const buttons = ids.slice(0, MOST_SLICES_LISTED).map((id) => {
    const slice = state.page?.items.find((each) => each.id === id) ?? { id };
    return h("button.link", { key: id, title: id, onclick: attempt(() => selectSliceById(id)) }, sliceName(slice));
  });
  const more = ids.length - buttons.length;
  return h("div.steps", buttons, more > 0 && h("span.soft", `and ${number(more)} more`));
}
