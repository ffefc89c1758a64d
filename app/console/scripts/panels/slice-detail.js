// The selected slice: its decision, and what can be done with it.

import { call, path } from "../api.js";
import { $, fill, h } from "../dom.js";
import { moment, number, sliceName, words } from "../format.js";
import { refresh, selectSlice } from "../loading.js";
import { mayWrite, update, watch } from "../state.js";
import { attempt, badge, block, closeButton, confirmed, facts, tiles, toast } from "../widgets.js";
import { toYaml } from "../yaml.js";
import { placement } from "./placement.js";
import { reasonNotice } from "./reason.js";

const PLACED = ["admitted", "degraded"];
const DEGRADED = "It is placed again as soon as it fits. The map shows where it was.";
const IN_PART = "Its other sources are served. These are served again as soon as they can be.";

export function startSliceDetail() {
  watch(["slice", "graph", "draft"], ({ slice, draft }) => {
    $("#detail").hidden = !slice;
    fill($("#detail"), slice && h("div", { key: slice.id }, detail(slice, draft)));
  });
}

function detail(slice, draft) {
  const { decision, embedding, change } = slice;
  const whileDegraded = embedding?.unserved ? IN_PART : DEGRADED;
  const notices = [
    slice.state === "pending" && h("div.notice", { role: "status" }, "Awaiting its decision…"),
    slice.state === "feasible" && h("div.notice.accent", "It fits. This was a dry run, so nothing is reserved."),
    decision?.reason && reasonNotice(slice, decision.reason, slice.state === "degraded" && whileDegraded),
    change?.state === "pending" && h("div.notice", "A modification awaits its decision."),
    change?.reason &&
      PLACED.includes(slice.state) &&
      reasonNotice(slice, change.reason, "The modification was rejected; the slice stays as it was."),
  ];
  return [
    h(
      "header.panel-head",
      h("h2", { title: slice.name ?? slice.id }, sliceName(slice)),
      badge(slice.state),
      closeButton("Close the slice", () => selectSlice(null)),
    ),
    h("div.block", notices, embedding && summary(slice), mayWrite() && h("div.actions", actions(slice, draft))),
    embedding && placement(slice),
    block(
      "About",
      facts([
        ["Id", h("code", slice.id)],
        ["Tenant", slice.tenant],
        ["Algorithm", decision?.algorithm],
        ["Submitted", moment(slice.created_at)],
        ["Expires", slice.expires_at && !slice.ended_at && moment(slice.expires_at)],
        ["Ended", slice.ended_at && moment(slice.ended_at)],
        ["Deployment", slice.deployment?.state && words(slice.deployment.state)],
        ["Managed by", slice.managed_by],
      ]),
      h("details", h("summary", "Request"), h("pre", { tabindex: 0 }, toYaml(slice.request))),
    ),
  ];
}

function summary({ embedding, decision }) {
  const quality = decision.optimal ? "Proved" : "Unknown";
  return tiles([
    ["Cost", number(embedding.cost)],
    ["Decided in", `${number(Number(decision.solve_ms.toPrecision(3)))} ms`],
    ["Optimal", quality],
  ]);
}

function actions(slice, draft) {
  const { state, request } = slice;
  const button = (label, onclick, kind = "") => h(`button${kind}`, { key: label, onclick }, label);
  const editing = { request: { ...request, substrate: slice.substrate } };
  if (state === "pending")
    return button(
      "Cancel",
      attempt(() => release(slice)),
      ".danger",
    );
  if (!PLACED.includes(state)) return !draft && button("Open in the editor", () => update({ draft: editing }));
  return [
    !slice.managed_by && !draft?.modifies && button("Modify", () => update({ draft: { ...editing, modifies: slice } })),
    button(
      "Release",
      attempt(() => release(slice)),
      ".danger",
    ),
  ];
}

async function release(slice) {
  const consequence = h("p.soft", "All that it holds is freed for others. This cannot be undone.");
  if (!(await confirmed(`Release ${sliceName(slice)}?`, consequence, "Release"))) return;
  const { ending } = await call("DELETE", path`slices/${slice.id}`);
  toast(ending ? `${sliceName(slice)} is being torn down.` : `${sliceName(slice)} is released.`);
  await refresh();
}
