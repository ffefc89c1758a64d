// All that the page shows. Views watch the fields that they draw.

export const state = {
  me: null,
  isAway: false, // the service does not answer
  substrates: null,
  substrateId: null,
  graph: null, // see map/graph.js
  figures: null, // see map/figures.js
  risks: null, // once asked for: {} while they are awaited, then {of, revision} (see map/risks.js) or {problem}
  mapProblem: null,
  colourBy: "utilization",
  resource: "",
  moment: null, // that the map shows, in ms since the epoch; null is now
  part: null, // the selected node or link, as {kind, id}
  filters: {},
  cursors: [], // those that led to this page
  page: null,
  listProblem: null,
  slice: null,
  formerEmbedding: null, // where the selected slice was before it moved
  draft: null, // what the editor was opened with: {} for a new slice, {request}, or {request, modifies}
  area: null, // the sources that are being picked for it, as {selector, near}
  isDrawing: false, // a drag on the map draws the area's circle
  events: [],
};

const watchers = [];

export function update(changes) {
  const changed = Object.keys(changes).filter((name) => state[name] !== changes[name]);
  Object.assign(state, changes);
  for (const { names, react } of watchers) {
    if (names.some((name) => changed.includes(name))) react(state);
  }
}

/** Calls `react` now, and whenever one of the named fields changes. */
export function watch(names, react) {
  watchers.push({ names, react });
  react(state);
}

export const isAdmin = () => state.me.role === "admin";
export const isTenant = () => state.me.role === "tenant";
export const mayWrite = () => state.me.role !== "viewer";
