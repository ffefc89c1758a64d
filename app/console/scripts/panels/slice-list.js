// The slices of the substrate, newest first, with filters and pages.

import { $, fill, h, icon } from "../dom.js";
import { clockOrDay, count, number, sliceName, words } from "../format.js";
import { refresh, selectSlice, showPage } from "../loading.js";
import { protectionOf } from "../slices.js";
import { isTenant, mayWrite, state, update, watch } from "../state.js";
import { badge, empty, skeleton } from "../widgets.js";

const TYPING_PAUSE_MS = 250;

export function startSliceList() {
  const form = $("#filters");
  let typing;
  form.oninput = () => {
    clearTimeout(typing);
    typing = setTimeout(applyFilters, TYPING_PAUSE_MS);
  };
  form.onsubmit = (event) => event.preventDefault();
  $("#slice-list").onkeydown = moveByArrows;
  watch(["page", "slice", "listProblem", "substrates"], () => fill($("#slice-list"), content(state)));
  watch(["page", "cursors"], ({ page, cursors }) => {
    $("#paging").hidden = !cursors.length && !page?.next_cursor;
    fill($("#paging"), paging(page, cursors));
  });
}

function applyFilters() {
  showPage({ filters: Object.fromEntries([...new FormData($("#filters"))].filter(([, value]) => value)) });
}

function clearFilters() {
  $("#filters").reset();
  applyFilters();
}

function content({ page, listProblem, substrates, filters, slice }) {
  if (listProblem && !(page && listProblem.isAway)) {
    return empty(
      "The slices could not be loaded",
      h("p", listProblem.message),
      h("button", { onclick: refresh }, "Try again"),
    );
  }
  if (substrates?.length === 0) return empty("No slices yet", h("p", "They need a substrate first."));
  if (!page) return skeleton(6);
  const part = filters.node ?? filters.link;
  if (page.items.length)
    return [
      part && h("p.block.soft", `Those that use ${part}. `, h("button.link", { onclick: clearFilters }, "Show all")),
      h(
        "ul.rows",
        page.items.map((each) => row(each, each.id === slice?.id)),
      ),
    ];
  if (Object.keys(filters).length)
    return empty("No slice matches", h("button", { onclick: clearFilters }, "Clear the filters"));
  if (!mayWrite()) return empty("No slices yet", h("p", "They appear here as they are submitted."));
  return empty("No slices yet", h("p", "Choose New slice and submit an example. It takes milliseconds."));
}

function row(slice, isSelected) {
  function onclick() {
    update({ draft: null });
    selectSlice(isSelected ? null : slice);
    if (!isSelected) $("#detail").scrollIntoView({ block: "nearest" });
  }
  const about = [!isTenant() && slice.tenant, slice.dry_run && "dry run", gist(slice), protectionOf(slice)]
    .filter(Boolean)
    .join(" · ");
  const parts = [
    h("strong", sliceName(slice)),
    badge(slice.state),
    h("span.soft", about),
    h("time.soft", clockOrDay(slice.created_at)),
  ];
  return h("li", { key: slice.id }, h("button.row", { onclick, "aria-current": String(isSelected) }, parts));
}

function gist({ decision, embedding, request }) {
  if (decision?.reason) return words(decision.reason.code);
  if (embedding) return `cost ${number(embedding.cost)}`;
  return request.functions?.length ? count(request.functions.length, "function") : "circuit";
}

function paging(page, cursors) {
  const turn = (isPossible, to) => () => {
    if (!isPossible) return;
    showPage({ cursors: to, page: null });
  };
  const button = (isPossible, to, ...label) =>
    h("button.quiet", { "aria-disabled": String(!isPossible), onclick: turn(isPossible, to) }, label);
  return [
    button(cursors.length > 0, cursors.slice(0, -1), icon("back"), "Newer"),
    h("span.soft", `Page ${cursors.length + 1}`),
    button(Boolean(page?.next_cursor), [...cursors, page?.next_cursor], "Older", icon("next")),
  ];
}

function moveByArrows(event) {
  const side = { ArrowDown: "nextSibling", ArrowUp: "previousSibling" }[event.key];
  if (!side) return;
  event.preventDefault();
  event.target.closest("li")?.[side]?.firstChild.focus();
}
