// The controls over the map, and what stands in its place while there is none.

import { $, fill, h } from "../dom.js";
import { loadRisks, refresh } from "../loading.js";
import { openUpload } from "../panels/upload.js";
import { isAdmin, state, update, watch } from "../state.js";
import { empty, toast } from "../widgets.js";

const MOST_SUGGESTIONS = 30;

export function startMapTools() {
  $("#colour-by").onchange = ({ target }) => update({ colourBy: target.value });
  $("#resource").onchange = ({ target }) => update({ resource: target.value });
  $("#find").oninput = suggest;
  $("#find").onchange = find;
  watch(["figures", "colourBy", "resource"], showChoices);
  watch(["figures", "colourBy"], ({ figures, colourBy, risks }) => {
    if (colourBy === "risk" && figures && !risks) loadRisks();
  });
  watch(["graph", "substrates", "mapProblem"], ({ graph }) => {
    $("#map").classList.toggle("blank", !graph);
    $("#map-note").hidden = Boolean(graph);
    if (!graph) fill($("#map-note"), note(state));
  });
}

function showChoices({ figures, colourBy, resource }) {
  const names = figures?.resources ?? [];
  if (resource && figures && !names.includes(resource)) return update({ resource: "" });
  $(`#colour-by [value=${colourBy}]`).checked = true;
  const fullest = colourBy === "utilization" && h("option", { value: "", key: "" }, "Fullest");
  fill(
    $("#resource"),
    fullest,
    names.map((name) => h("option", { value: name, key: name }, name)),
  );
  Object.assign($("#resource"), {
    hidden: names.length < 2 || colourBy === "risk",
    value: resource || (fullest ? "" : names[0]),
  });
}

/** Nodes before links, and an exact match before all. */
function matches(text) {
  const wanted = text.trim().toLowerCase();
  const parts = wanted && state.graph ? [...state.graph.nodes, ...state.graph.links] : [];
  const found = parts.filter(
    ({ id, name }) => id.toLowerCase().includes(wanted) || name.toLowerCase().includes(wanted),
  );
  return [...new Set([...found.filter(({ id }) => id === text), ...found])].slice(0, MOST_SUGGESTIONS);
}

function suggest({ target }) {
  fill(
    $("#find-names"),
    matches(target.value).map(({ id, kind, name }) => h("option", { value: id }, name === id ? kind : name)),
  );
}

function find({ target }) {
  if (!target.value.trim()) return;
  const [part] = matches(target.value);
  if (!part) return toast(`No node or link matches “${target.value}”.`);
  update({ part: { kind: part.kind, id: part.id } });
  target.value = "";
  $("#part").focus();
}

function note({ substrates, mapProblem }) {
  if (mapProblem)
    return empty(
      "The map could not be loaded",
      h("p", mapProblem.message),
      h("button", { onclick: refresh }, "Try again"),
    );
  if (substrates?.length !== 0)
    return h("div.empty", { role: "status" }, h("i.spinner"), h("p", "Loading the network…"));
  if (!isAdmin()) return empty("No substrate yet", h("p", "It will appear here as soon as an admin uploads one."));
  const invitation = h(
    "p",
    "Slices need a network to run on. Upload a topology file, or pick a real backbone by name.",
  );
  return empty("No substrate yet", invitation, h("button.primary", { onclick: openUpload }, "Upload a topology"));
}
