// The editor for a new slice, or for a modification.

import { call, path } from "../api.js";
import { $, fill, h } from "../dom.js";
import { COVERAGE, EXAMPLES, exampleText } from "../examples.js";
import { sliceName } from "../format.js";
import { refresh, selectSlice } from "../loading.js";
import { isAdmin, state, update, watch } from "../state.js";
import { problemNotice, toast } from "../widgets.js";
import { toYaml } from "../yaml.js";
import { startAreaPicker } from "./area-picker.js";

const WAIT_S = 10; // after that the slice shows as pending, and the event log brings its decision
const OWN_TEXT = "slicebroker.draft ";

const form = $("#composer form");
const { example, request: editor } = form.elements;
let unanswered = null; // a call that may have arrived: sent again with the same idempotency key, it makes no second slice
let isSending = false;

export function startComposer() {
  fill(
    example,
    h("option", { value: "", hidden: true }, "Your own"),
    Object.keys(EXAMPLES).map((name) => h("option", name)),
  );
  $("#new-slice").onclick = () => update({ draft: {}, slice: null });
  $("#close-composer").onclick = () => update({ draft: null });
  $("#dry-run").onclick = () => sendEdited(true);
  example.onchange = () => {
    sessionStorage.removeItem(OWN_TEXT + state.substrateId);
    edit(exampleText(example.value, state), example.value);
  };
  editor.oninput = () => {
    example.value = "";
    if (!state.draft.modifies) sessionStorage.setItem(OWN_TEXT + state.substrateId, editor.value);
  };
  editor.onkeydown = ({ key, ctrlKey, metaKey }) => {
    if (key === "Enter" && (ctrlKey || metaKey) && !state.draft.modifies) sendEdited(true);
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    sendEdited(false);
  };
  watch(["graph"], ({ graph }) => ($("#new-slice").disabled = !graph));
  watch(["draft"], show);
  startAreaPicker((withArea) => {
    // An example that is untouched gives way to the one that is made for an area.
    const isOwn = !example.value || state.draft.modifies;
    const text = withArea(isOwn ? editor.value : exampleText(COVERAGE, state));
    if (text) edit(text, isOwn ? "" : COVERAGE);
    else fill($("#area-count"), "Put the chain's source on a line of its own, and pick again.");
  });
}

/** As the rejected request was sent: as a dry run, as a modification, or for real; and for the same tenant. */
export async function takeSuggestion(slice, suggestion) {
  const text = toYaml({ substrate: slice.substrate, ...suggestion });
  if (state.draft) edit(text);
  const modifies = slice.embedding && slice;
  await send(text, { modifies, isDryRun: slice.dry_run, tenant: isAdmin() && !modifies ? slice.tenant : null });
}

function show({ draft }) {
  if (!draft && $("#composer").contains(document.activeElement)) $("#new-slice").focus();
  $("#composer").hidden = !draft;
  $("#app").classList.toggle("composing", Boolean(draft));
  if (!draft) return;
  fill($("#composer-title"), draft.modifies ? `Modify ${sliceName(draft.modifies)}` : "New slice");
  fill($("#submit"), draft.modifies ? "Apply" : "Submit");
  form.elements.tenant.value = draft.tenant ?? form.elements.tenant.value;
  $("#dry-run").hidden = $("#example-field").hidden = $("#tenant-field").hidden = Boolean(draft.modifies);
  const own = draft.request ? toYaml(draft.request) : sessionStorage.getItem(OWN_TEXT + state.substrateId);
  const hasCells = state.graph?.nodes.some(({ labels }) => labels?.tier === "cell");
  const first = hasCells ? COVERAGE : Object.keys(EXAMPLES)[0];
  if (own) edit(own);
  else edit(exampleText(first, state), first);
  editor.focus();
  editor.setSelectionRange(0, 0);
  editor.scrollTop = 0;
  $("#composer").scrollIntoView({ block: "nearest" });
}

function edit(text, exampleName = "") {
  editor.value = text;
  example.value = exampleName;
  fill($("#composer-problem"));
}

async function sendEdited(isDryRun) {
  if (isSending || !form.reportValidity()) return;
  isSending = true;
  fill($("#composer-problem"));
  fill($("#deciding"), "Deciding…");
  try {
    await send(editor.value, {
      modifies: state.draft.modifies,
      isDryRun,
      tenant: isAdmin() ? form.elements.tenant.value.trim() : null,
    });
  } catch (problem) {
    fill($("#composer-problem"), problemNotice(problem));
  } finally {
    isSending = false;
    fill($("#deciding"));
  }
}

async function send(text, { modifies, isDryRun, tenant }) {
  const fingerprint = JSON.stringify([text, isDryRun, tenant]);
  if (unanswered?.fingerprint !== fingerprint)
    unanswered = { fingerprint, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  const headers = { "Content-Type": /^\s*\{\s*"/.test(text) ? "application/json" : "application/yaml" };
  const slice = modifies
    ? await call("PUT", path`slices/${modifies.id}`, { body: text, headers, query: { wait: WAIT_S } })
    : await call("POST", "slices", {
        body: text,
        headers: { ...headers, "Idempotency-Key": unanswered.key },
        query: { wait: WAIT_S, dry_run: isDryRun, tenant },
      });
  unanswered = null;
  const isDone = modifies ? slice.change.state === "applied" : ["admitted", "scheduled", "held"].includes(slice.state);
  if (isDone) {
    update({ draft: null });
    toast(`${sliceName(slice)} is ${modifies ? "modified" : slice.state}.`, "good");
  }
  selectSlice(slice);
  $("#detail").focus({ preventScroll: true });
  ($("#detail .notice") ?? $("#detail header")).scrollIntoView({ block: "nearest" });
  refresh();
}
