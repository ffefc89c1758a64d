// What an admin does to a whole substrate: add a node or a link, or move slices to cheaper places.
import { call, path } from "../api.js";
import { h } from "../dom.js";
import { count, number } from "../format.js";
import { refresh } from "../loading.js";
import { state } from "../state.js";
import { amountsIn, attempt, field, numberIn, openForm, table, toast } from "../widgets.js";

const WAIT_S = 30;

export function substrateActions() {
  const button = (label, onclick) => h("button", { key: label, onclick }, label);
  return h(
    "div.actions",
    button("Add a node", addNode),
    button("Add a link", addLink),
    button("Reoptimize", attempt(reoptimize)),
  );
}

async function add(kind, part) {
  await call("PATCH", path`substrates/${state.substrateId}`, { json: { [kind]: [{ add: true, ...part }] } });
  toast(`${part.id} is added.`, "good");
  await refresh();
}

function addNode() {
  const body = [
    field("Id", "id", { required: true }),
    field("Capacity", "capacity", { placeholder: "cpu=64, ram=256; without any it only forwards" }),
    h("div.pairs", field("Latitude", "lat"), field("Longitude", "lon")),
  ];
  openForm("Add a node", body, "Add", ({ id, capacity, lat, lon }) => {
    const position = lat || lon ? { lat: numberIn(lat), lon: numberIn(lon) } : undefined;
    return add("nodes", { id, capacity: amountsIn(capacity), position });
  });
}

function addLink() {
  const body = [
    h("div.pairs", field("From node", "source", { required: true }), field("To node", "target", { required: true })),
    h("div.pairs", field("Mbit/s", "bandwidth", { required: true }), field("Latency in ms", "latency")),
    field("Id", "id", { placeholder: "FROM-TO" }),
  ];
  openForm("Add a link", body, "Add", ({ id, source, target, bandwidth, latency }) =>
    add("links", {
      id: id || `${source}-${target}`,
      source,
      target,
      bandwidth: numberIn(bandwidth),
      latency_ms: numberIn(latency),
    }),
  );
}

async function reoptimize() {
  const plan = await call("POST", path`substrates/${state.substrateId}/reoptimize`, {
    json: {},
    query: { wait: WAIT_S },
  });
  if (plan.state !== "done") return toast(`The search for cheaper places is ${plan.state}.`, "warn");
  if (!plan.moves.length) return toast("No slice would cost less elsewhere.");
  const rows = plan.moves.map((move) => [move.slice, number(move.cost_before), number(move.cost_after)]);
  openForm("Move these slices?", table(["Slice", "Costs now", "Would cost"], rows), "Move them", async () => {
    const { gain } = await call("POST", path`operations/${plan.id}/apply`);
    toast(`Moved ${count(rows.length, "slice")}, for a gain of ${number(gain)}.`, "good");
    await refresh();
  });
}
