// The dialog in which an admin stores a topology as a substrate.

import { call, get, path } from "../api.js";
import { $, fill, h } from "../dom.js";
import { count } from "../format.js";
import { refresh, selectSubstrate } from "../loading.js";
import { state } from "../state.js";
import { confirmed, problemNotice } from "../widgets.js";

const dialog = $("#upload");
const form = $("#upload form");
const { files, topohub, strict, substrate: idField } = form.elements;
let offeredId = "";
let isBusy = false;

export function startUpload() {
  $("#open-upload").onclick = openUpload;
  $("#cancel-upload").onclick = () => dialog.close();
  $("#preview-upload").onclick = () => report(preview);
  form.onsubmit = (event) => {
    event.preventDefault();
    report(store);
  };
  files.onchange = () => {
    topohub.value = "";
    offerId(files.files[0]?.name.replace(/\.[^.]*$/, "") ?? "");
  };
  topohub.oninput = () => {
    files.value = "";
    offerId(topohub.value.split("/").at(-1));
  };
}

export async function openUpload() {
  form.reset();
  fill($("#upload-outcome"));
  fill($("#cancel-upload"), "Cancel");
  dialog.showModal();
  if ($("#topohub-names").firstChild) return;
  const { items } = await get("topologies/topohub").catch(() => ({ items: [] })); // they can still be typed
  fill(
    $("#topohub-names"),
    items.map((name) => h("option", { value: name })),
  );
}

/** Unless the user has typed one. */
function offerId(id) {
  if (idField.value === "" || idField.value === offeredId) idField.value = offeredId = id;
}

async function report(action) {
  if (isBusy) return;
  isBusy = true;
  fill($("#upload-outcome"), h("div.notice", "Reading the topology…"));
  fill($("#upload-outcome"), await action().catch(problemNotice));
  isBusy = false;
}

async function preview() {
  return outcome("Found", await call("POST", "topologies/convert", source()));
}

async function store() {
  const id = idField.value;
  const request = source();
  const consequence = h(
    "p.soft",
    "Slices that the new version does not carry are degraded, and placed again where they fit.",
  );
  const exists = state.substrates?.some((each) => each.id === id);
  if (exists && !(await confirmed(`Replace ${id}?`, consequence, "Replace"))) return null;
  const stored = await call("PUT", path`substrates/${id}/topology`, request);
  selectSubstrate(id);
  refresh();
  fill($("#cancel-upload"), "Done");
  $("#cancel-upload").focus();
  return outcome("Stored", stored);
}

function source() {
  const query = Object.fromEntries(
    [...form.querySelectorAll("[data-option]")].map(({ name, value }) => [name, value.trim()]),
  );
  query.sheet = query.sheet.split("\n").map((name) => name.trim()); // a sheet's name may hold a comma
  query.strict = strict.checked || "";
  if (topohub.value.trim()) return { query: { ...query, topohub: topohub.value.trim() } };
  if (!files.files.length) throw new Error("Choose a file, or name a network from topohub.");
  const body = new FormData();
  for (const file of files.files) body.append("file", file);
  return { query, body };
}

function outcome(verb, { substrate, notes, degraded = [] }) {
  const size = `${count(substrate.nodes.length, "node")} and ${count(substrate.links?.length ?? 0, "link")}`;
  const hit = degraded.length ? ` It hit ${count(degraded.length, "slice")}.` : "";
  return h(
    "div.notice.good",
    h("strong", `${verb} ${size}.${hit}`),
    notes.length > 0 &&
      h(
        "ul",
        notes.map((note) => h("li", note)),
      ),
  );
}
