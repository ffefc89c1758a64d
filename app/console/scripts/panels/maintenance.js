// Failing, draining and restoring a node or link.

import { call, path } from "../api.js";
import { fill, h } from "../dom.js";
import { count, sliceName } from "../format.js";
import { refresh } from "../loading.js";
import { state } from "../state.js";
import { attempt, confirmed, field, openForm, toast } from "../widgets.js";
import { localTime } from "./timeline.js";

const WAIT_S = 20;
const MOST_NAMED = 5;

export function statusActions(part) {
  const address = path`substrates/${state.substrateId}`;
  const button = (kind, label, title, action) =>
    h(`button${kind}`, { key: label, title, onclick: attempt(action) }, label);
  return [
    !["up", "maintenance"].includes(part.status) &&
      button(".primary", "Restore", "Bring it back into service", () => setStatus(address, part, "up")),
    part.status === "up" &&
      button("", "Drain", "It takes nothing new; its slices stay", () => setStatus(address, part, "draining")),
    part.status === "up" &&
      part.kind === "node" &&
      button("", "Cordon", "It hosts nothing new, but goes on forwarding", () => setStatus(address, part, "cordoned")),
    ["draining", "cordoned"].includes(part.status) &&
      button("", "Evacuate", "Move slices off all that is draining", () => evacuate(address)),
    button("", "Plan maintenance", "Take it out of service for a window", () => plan(address, part)),
    part.status !== "down" &&
      button(".danger", "Fail", "Take it down; its slices are placed again", () => fail(address, part)),
  ];
}

function patch(address, { kind, id }, status, query) {
  return call("PATCH", address, { json: { [`${kind}s`]: [{ id, status }] }, query });
}

async function setStatus(address, part, status) {
  const { degraded } = await patch(address, part, status);
  const hit = degraded.length ? ` It hit ${count(degraded.length, "slice")}.` : "";
  toast(`${part.name} is ${status}.${hit}`, status === "up" ? "good" : "warn");
  await refresh();
}

async function fail(address, part) {
  const forecast = h("p.soft", { role: "status" }, "Looking at what would happen…");
  patch(address, part, "down", { dry_run: true, wait: WAIT_S })
    .then(
      ({ slices }) => (slices ? foreseen(slices) : "The slices that it would hit are not known yet."),
      ({ message }) => message,
    )
    .then((text) => fill(forecast, text));
  if (await confirmed(`Take ${part.name} down?`, forecast, "Take it down")) await setStatus(address, part, "down");
}

function foreseen(slices) {
  if (!slices.length) return "No slice uses it.";
  const lost = slices.filter(({ saved }) => !saved);
  const outlook = lost.length ? `No other place was found for ${named(lost)}.` : "Each has another place to go.";
  return `It would hit ${count(slices.length, "slice")}. ${outlook}`;
}

function plan(address, { kind, id, name }) {
  const time = (label, key, hours) =>
    field(label, key, { type: "datetime-local", required: true, value: localTime(Date.now() + hours * 3_600_000) });
  const body = h("div.pairs", time("From", "start", 24), time("Until", "end", 28));
  openForm(`Maintenance of ${name}`, body, "Plan it", async ({ start, end }) => {
    const json = { [`${kind}s`]: [id], start_at: new Date(start).toISOString(), end_at: new Date(end).toISOString() };
    const { slices = [] } = await call("POST", `${address}/maintenance`, { json, query: { wait: WAIT_S } });
    const stuck = slices.filter(({ saved }) => !saved);
    const lost = stuck.length ? ` No other place was found for ${named(stuck)}.` : "";
    toast(`It is planned, and ${count(slices.length - stuck.length, "slice")} moved.${lost}`, lost ? "warn" : "good");
    await refresh();
  });
}

async function evacuate(address) {
  const { state: progress, slices } = await call("POST", `${address}/evacuate`, { query: { wait: WAIT_S } });
  const stuck = slices?.filter(({ saved }) => !saved) ?? [];
  if (progress === "pending") toast("The evacuation goes on; follow it under Activity.");
  else if (progress === "failed") toast("The evacuation failed; the service’s log has the cause.", "bad");
  else if (stuck.length)
    toast(
      `Moved ${count(slices.length - stuck.length, "slice")}. No other place was found for ${named(stuck)}.`,
      "warn",
    );
  else toast(`Moved ${count(slices.length, "slice")}.`, "good");
  await refresh();
}

function named(slices) {
  const more = slices.length > MOST_NAMED ? ` and ${slices.length - MOST_NAMED} more` : "";
  return slices.slice(0, MOST_NAMED).map(sliceName).join(", ") + more;
}
