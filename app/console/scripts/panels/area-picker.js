// Picking the sources of a chain by a label, or by a circle on the map, and writing them into the editor.
import { $, fill, h } from "../dom.js";
import { count } from "../format.js";
import { nodesIn } from "../map/area.js";
import { state, update, watch } from "../state.js";
import { inline } from "../yaml.js";

const MOST_LABELS = 200;
// The first `source` or `sources` of a chain that is written line by line, with all that is indented below it.
const SOURCES = /(^chains:[^]*?^(?=( +(?:- )?)sources?:)\2)sources?:.*(?:\n(?: {6,}).*)*/m;

/** `onPicked` gets a function that rewrites a request's text, or gives null if that has no place for an area. */
export function startAreaPicker(onPicked) {
  const input = $("#area-label");
  input.onkeydown = (event) => {
    if (event.key === "Enter") event.preventDefault(); // it would submit the slice
  };
  input.oninput = () => change({ selector: selectorIn(input.value) });
  $("#draw-circle").onclick = () => update({ isDrawing: !state.isDrawing });
  $("#clear-circle").onclick = () => change({ near: undefined });
  watch(["draft"], () => {
    input.value = "";
    update({ area: null, isDrawing: false });
  });
  watch(["graph"], ({ graph }) => {
    const pairs = (graph?.nodes ?? []).flatMap(({ labels = {} }) =>
      Object.entries(labels).map((pair) => pair.join("=")),
    );
    const commonest = [...Map.groupBy(pairs, (pair) => pair)].sort((a, b) => b[1].length - a[1].length);
    fill(
      $("#area-labels"),
      commonest.slice(0, MOST_LABELS).map(([value]) => h("option", { value })),
    );
    $("#draw-circle").hidden = !graph?.layout.isGeographic;
  });
  watch(["area", "isDrawing"], ({ area, isDrawing, graph }) => {
    $("#draw-circle").setAttribute("aria-pressed", isDrawing);
    $("#clear-circle").hidden = !area?.near;
    // A tenant's map has no labels, so only the service can count.
    const matched = area && graph.nodes.some(({ labels }) => labels) && count(nodesIn(graph, area).length, "node");
    fill($("#area-count"), isDrawing && !area?.near ? "Drag from the centre outwards." : matched);
    if (!area || isDrawing) return;
    const sources = `sources: ${inline(JSON.parse(JSON.stringify(area)))}`;
    onPicked((text) => (SOURCES.test(text) ? text.replace(SOURCES, (_, before) => before + sources) : null));
  });
}

function change(fields) {
  const area = { ...state.area, ...fields };
  update({ area: area.selector || area.near ? area : null });
}

/** From `tier=cell, region=r1`. */
function selectorIn(text) {
  const pairs = [...text.matchAll(/([^=,]+)=([^,]+)/g)].map(([, key, value]) => [key.trim(), value.trim()]);
  return pairs.length ? Object.fromEntries(pairs) : undefined;
}
