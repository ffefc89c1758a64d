// Brings the state up to date with the service. An answer that the user has moved on from is dropped.

import { get, path, Problem } from "./api.js";
import { buildFigures } from "./map/figures.js";
import { buildGraph, visibleToTenant } from "./map/graph.js";
import { indexRisks } from "./map/risks.js";
import { isTenant, state, update } from "./state.js";

const PAGE_SIZE = 25;
const RISKS_WAIT_S = 30;
const SLICE_ID = /^slice-[0-9a-f]{20}$/;

export const refresh = () => Promise.all([refreshMap(), refreshList(), refreshSlice()]);

export function selectSubstrate(substrateId) {
  if (substrateId === state.substrateId) return;
  const cleared = { graph: null, figures: null, mapProblem: null, part: null, resource: "", page: null, cursors: [] };
  update({ substrateId, ...cleared, risks: null, slice: null, formerEmbedding: null, draft: null });
  refresh();
}

export function selectSlice(slice) {
  if (slice) selectSubstrate(slice.substrate);
  update({ slice, formerEmbedding: null });
  if (slice && isTenant()) refreshMap();
}

export async function selectSliceById(id) {
  selectSlice(await get(path`slices/${id}`));
}

export function showPage(changes) {
  update({ cursors: [], ...changes });
  refreshList();
}

/** It tries every failure, which is much work for the service; so it is asked for by the user, and never by an event. */
export async function loadRisks() {
  const awaited = {};
  const { revision } = state.figures;
  update({ risks: awaited });
  let risks;
  try {
    let operation = await get(path`substrates/${state.substrateId}/risks`, { wait: RISKS_WAIT_S });
    while (operation.state === "pending" && state.risks === awaited)
      operation = await get(path`operations/${operation.id}`, { wait: RISKS_WAIT_S });
    risks =
      operation.state === "done"
        ? { of: indexRisks(operation.risks), revision }
        : { problem: "The service's log has the cause." };
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    risks = { problem: problem.message };
  }
  if (state.risks === awaited) update({ risks });
}

export const refreshMap = oneAtATime("mapProblem", async () => {
  const { items: substrates } = await get("substrates");
  update({ substrates });
  const summary = substrates.find(({ id }) => id === state.substrateId);
  if (!summary) return selectSubstrate(substrates[0]?.id ?? null);

  const { id, revision, updated_at } = summary;
  const ownSlices = isTenant() ? [state.slice, ...(state.page?.items ?? [])].filter((slice) => slice?.embedding) : [];
  const { moment } = state;
  const started = state.events.find(({ type }) => type === "slice.started")?.id; // it changes no revision
  const edition = `${id} ${updated_at} ${moment}`;
  const isRedrawn = state.graph?.edition !== edition || ownSlices.some((slice) => !state.graph.carries(slice));
  if (!isRedrawn && state.figures?.revision >= revision && state.figures.started === started) return;

  const address = path`substrates/${id}`;
  const instant =
    moment === null ? {} : { from: new Date(moment).toISOString(), to: new Date(moment + 1).toISOString() };
  const [prices, utilization, document, maintenance] = await Promise.all([
    get(`${address}/prices`, instant),
    !isTenant() && get(`${address}/utilization`, instant),
    !isTenant() && isRedrawn && get(address),
    !isTenant() && isRedrawn && get(`${address}/maintenance`),
  ]);
  if (id !== state.substrateId || moment !== state.moment) return;
  if (document) markMaintenance(document, maintenance.items, moment ?? Date.now());
  const graph = isRedrawn
    ? buildGraph(document || visibleToTenant(prices, ownSlices, state.graph), edition, state.graph)
    : state.graph;
  update({ graph, figures: { ...buildFigures(prices, utilization), started } });
});

const refreshList = oneAtATime("listProblem", async () => {
  const { substrateId: substrate, filters, cursors } = state;
  if (substrate === null) return;
  const page = SLICE_ID.test(filters.name)
    ? { items: await get(path`slices/${filters.name}`).then((slice) => [slice], noneIfMissing), next_cursor: null }
    : await get("slices", { substrate, ...filters, order: "newest", limit: PAGE_SIZE, cursor: cursors.at(-1) });
  if (substrate !== state.substrateId || filters !== state.filters || cursors !== state.cursors) return;
  update({ page });
  if (isTenant()) refreshMap(); // its routes show it more of the network
});

const refreshSlice = oneAtATime(null, async () => {
  const shown = state.slice;
  if (!shown) return;
  const [slice = null] = await get(path`slices/${shown.id}`).then((found) => [found], noneIfMissing);
  if (shown !== state.slice || JSON.stringify(slice) === JSON.stringify(shown)) return;
  const hasMoved = places(slice) !== places(shown);
  update({ slice, formerEmbedding: hasMoved ? shown.embedding : state.formerEmbedding });
});

function markMaintenance(substrate, windows, time) {
  const present = windows.filter(({ start_at, end_at }) => Date.parse(start_at) <= time && time < Date.parse(end_at));
  for (const kind of ["nodes", "links"]) {
    const closed = new Set(present.flatMap((window) => window[kind]));
    for (const part of substrate[kind]) if (closed.has(part.id) && part.status !== "down") part.status = "maintenance";
  }
}

function places(slice) {
  return JSON.stringify(slice?.embedding, ["functions", "chains", "hops", "links", "paths", "node"]);
}

function noneIfMissing(problem) {
  if (problem.status === 404) return [];
  throw problem;
}

/** Calls made while `load` runs lead to one more run. What goes wrong is kept in the state's `problemField`. */
function oneAtATime(problemField, load) {
  let running = null;
  let isWanted = false;
  async function run() {
    try {
      while (isWanted) {
        isWanted = false;
        const problem = await load().then(
          () => null,
          (error) => error,
        );
        if (problem && !(problem instanceof Problem)) throw problem;
        if (problemField) update({ [problemField]: problem });
      }
    } finally {
      running = null;
    }
  }
  return () => {
    isWanted = true;
    return (running ??= Promise.resolve().then(run));
  };
}
