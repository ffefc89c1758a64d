// The selected slice: its decision, and what can be done with it.

import { call, path } from "../api.js";
import { $, fill, h } from "../dom.js";
import { moment, number, sliceName, words } from "../format.js";
import { refresh, selectSlice } from "../loading.js";
import { PLACED, protectionOf } from "../slices.js";
import { mayWrite, state, update, watch } from "../state.js";
import { attempt, badge, block, closeButton, confirmed, facts, table, tiles, toast } from "../widgets.js";
import { toYaml } from "../yaml.js";
import { placement } from "./placement.js";
import { reasonNotice } from "./reason.js";

const MOST_CHARGES = 30;
const DEGRADED = "It is placed again as soon as it fits. The map shows where it was.";
const UNPROTECTED = "It is not protected now. It gets new backups as soon as there is room.";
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
    protectionOf(slice) === "unprotected" && slice.state !== "degraded" && h("div.notice.warn", UNPROTECTED),
    change?.state === "pending" && h("div.notice", "A modification awaits its decision."),
    change?.reason &&
      PLACED.includes(slice.state) && [
        reasonNotice(slice, change.reason, "The modification was rejected; the slice stays as it was.", change.request),
        mayWrite() && h("div.actions", h("button.quiet", { onclick: attempt(() => dismiss(slice)) }, "Dismiss")),
      ],
  ];
  return [
    h(
      "header.panel-head",
      h("h2", { title: slice.name ?? slice.id }, sliceName(slice)),
      badge(slice.state),
      protectionOf(slice) && badge(protectionOf(slice)),
      closeButton("Close the slice", () => selectSlice(null)),
    ),
    h("div.block", notices, embedding && summary(slice), mayWrite() && h("div.actions", actions(slice, draft))),
    embedding && placement(slice),
    embedding?.charges?.length > 0 && block("Charges", charges(embedding)),
    block(
      "About",
      facts([
        ["Id", h("code", slice.id)],
        ["Tenant", slice.tenant],
        ["Agreed cost", slice.agreed_cost !== null && number(slice.agreed_cost) + perHour()],
        ["Protection", slice.request.protection && protectionAsked(slice.request.protection)],
        ["Algorithm", decision?.algorithm],
        ["Submitted", moment(slice.created_at)],
        ["Starts", slice.starts_at && !slice.ended_at && moment(slice.starts_at)],
        ["Held until", slice.held_until && !slice.ended_at && moment(slice.held_until)],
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

const protectionAsked = ({ mode, nodes }) => `${mode}, against ${nodes ? "link and node" : "link"} failures`;
const perHour = () => (state.figures?.currency ? ` ${state.figures.currency} an hour` : "");

/** The dearest first. */
function charges(embedding) {
  const rows = embedding.charges.toSorted((a, b) => b.cost - a.cost);
  const rest = rows.splice(MOST_CHARGES);
  const what = ({ id, resource, direction }) => `${id} · ${resource ?? direction ?? "closed to others"}`;
  const cells = rows.map((row) => [what(row), ...[row.amount, row.price, row.cost].map(number)]);
  if (rest.length) cells.push([`${rest.length} more`, "", "", number(rest.reduce((sum, { cost }) => sum + cost, 0))]);
  return h(
    "details",
    h("summary", `${number(embedding.cost)}${perHour()} in all`),
    table(["For", "Amount", "Price", "Cost"], cells),
  );
}

async function dismiss(slice) {
  selectSlice(await call("DELETE", path`slices/${slice.id}/change`));
}

async function renew(slice) {
  const renewed = await call("PUT", path`slices/${slice.id}`, {
    json: slice.request,
    query: { renew: true, wait: 10 },
  });
  if (renewed.change.state === "applied") toast(`It now expires on ${moment(renewed.expires_at)}.`, "good");
  selectSlice(renewed);
}

function actions(slice, draft) {
  const { request } = slice;
  const button = (label, onclick, kind = "") => h(`button${kind}`, { key: label, onclick }, label);
  const editing = { request: { ...request, substrate: slice.substrate }, tenant: slice.tenant };
  if (slice.state === "pending")
    return button(
      "Cancel",
      attempt(() => release(slice)),
      ".danger",
    );
  if (!PLACED.includes(slice.state)) return !draft && button("Open in the editor", () => update({ draft: editing }));
  const confirm = attempt(async () => selectSlice(await call("POST", path`slices/${slice.id}/confirm`)));
  return [
    slice.held_until && button("Confirm", confirm, ".primary"),
    !slice.managed_by && !draft?.modifies && button("Modify", () => update({ draft: { ...editing, modifies: slice } })),
    !slice.managed_by &&
      request.duration_s &&
      button(
        "Renew",
        attempt(() => renew(slice)),
      ),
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
