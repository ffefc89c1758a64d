// A slice with sources, as its replicas: which sources each serves, and in which colour it is drawn.

const GOLDEN_ANGLE = 137.5;

/** A source belongs to the first function on its way that is not on the source itself, else to its last. */
export function replicasOf({ chains }) {
  const rows = chains.filter((row) => row.source !== undefined && !row.unserved);
  const stopOf = ({ hosts, source }) => {
    const away = hosts.findIndex((host) => host !== source);
    return away < 0 ? hosts.length - 1 : away;
  };
  const groups = Map.groupBy(rows, (row) => JSON.stringify([row.id, row.order[stopOf(row)], row.hosts[stopOf(row)]]));
  return [...groups].map(([key, own], at) => {
    const [chain, name, node] = JSON.parse(key);
    return { chain, name, node, rows: own, colour: `hsl(${Math.round(210 + at * GOLDEN_ANGLE) % 360} 68% 47%)` };
  });
}
