// What several panels read from a slice.

export const PLACED = ["admitted", "degraded", "scheduled", "held"];

/** Null for a slice that asks for no protection, or holds nothing that could be protected. */
export function protectionOf(slice) {
  if (slice.protected === undefined || !PLACED.includes(slice.state)) return null;
  return slice.protected ? "protected" : "unprotected";
}
