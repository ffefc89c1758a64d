// Utilization and prices, by node and link: rows of {name, price, capacity?, used?, utilization?}.

/** `utilization` is false for a tenant. */
export function buildFigures(prices, utilization) {
  const rows = { node: new Map(), link: new Map() };
  const shown = (price) => (prices.withheld ? (price ?? NaN) : price); // null would mean sold out
  function add(kind, id, name, fields) {
    if (!rows[kind].has(id)) rows[kind].set(id, []);
    const own = rows[kind].get(id);
    const row = own.find((each) => each.name === name);
    if (row) Object.assign(row, fields);
    else if ("price" in fields) own.push({ name, ...fields });
  }
  for (const { id, resources } of prices.nodes) {
    for (const [name, price] of Object.entries(resources)) add("node", id, name, { price: shown(price) });
  }
  for (const { id, direction, price } of prices.links) add("link", id, direction, { price: shown(price) });
  for (const { id, resources } of utilization.nodes ?? []) {
    for (const [name, load] of Object.entries(resources)) add("node", id, name, load);
  }
  for (const { id, direction, ...load } of utilization.links ?? []) add("link", id, direction, load);
  return {
    isWithheld: Boolean(prices.withheld),
    currency: prices.currency,
    revision: Math.min(prices.revision, utilization.revision ?? Infinity),
    resources: [...new Set([...rows.node.values()].flat().map((row) => row.name))],
    of: (part) => rows[part.kind].get(part.id) ?? [],
  };
}

export const peakUtilization = (rows) => Math.max(0, ...rows.map((row) => row.utilization ?? 0));
