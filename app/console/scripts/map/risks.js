// What the failure of each node, link and risk group would do to the slices.

/** The worst first. `level` is the place on the colour scale. */
export const OUTCOMES = [
  { name: "lost", summary: "Some lost", level: 1 },
  { name: "healed", summary: "Some healed", level: 0.5 },
  { name: "switched", summary: "All switch", level: 0.25 },
];
export const NOTHING_HIT = { summary: "Nothing hit", level: 0 };

export const worstOutcome = (rows) => OUTCOMES.find(({ name }) => rows.some((row) => row[name].length)) ?? NOTHING_HIT;

/** `of(part)` is the part's own row, then those of its groups. What is newer than the answer has no row. */
export function indexRisks(rows) {
  const byKey = new Map(rows.map((row) => [`${row.kind} ${row.id}`, row]));
  const keysOf = ({ kind, id, risk_groups = [] }) => [
    `${kind} ${id}`,
    ...risk_groups.map((name) => `risk_group ${name}`),
  ];
  return (part) => keysOf(part).flatMap((key) => byKey.get(key) ?? []);
}

/** Null while it is not known. */
export function outcomeOf(part, risks) {
  const rows = risks?.of?.(part) ?? [];
  return rows.length ? worstOutcome(rows) : null;
}
