// Calls to the public API.

import { currentKey, endSession } from "./session.js";
import { state, update } from "./state.js";

const AWAY_STATUSES = [0, 502, 503, 504];
const PATIENCE_S = { GET: 20, other: 120 };

export class Problem extends Error {
  constructor(status, document) {
    super(
      document?.detail ?? (status ? `The service answered with status ${status}.` : "The service does not answer."),
    );
    this.status = status;
    this.errors = document?.errors ?? [];
    this.isAway = AWAY_STATUSES.includes(status);
  }
}

/** As in path`slices/${id}`: each value becomes one segment, whatever it holds. */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

export const get = (address, query) => call("GET", address, { query });

/** The answer's JSON; or throws a Problem. Addresses are relative, so the console works behind a path prefix. */
export async function call(method, address, { query = {}, json, body, headers = {} } = {}) {
  const stated = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => (value ?? "") !== "");
  const request = new Request(`v1/${address}?${new URLSearchParams(stated)}`, {
    method,
    body: json ? JSON.stringify(json) : body,
    headers: {
      Authorization: `Bearer ${currentKey()}`,
      ...(json && { "Content-Type": "application/json" }),
      ...headers,
    },
    cache: "no-store",
    signal: AbortSignal.timeout(1000 * ((query.wait ?? 0) + (PATIENCE_S[method] ?? PATIENCE_S.other))),
  });
  const response = await fetch(request).catch(() => null);
  const content = await response?.json().catch(() => undefined);
  const isWhole = response && (content !== undefined || !response.ok);
  const problem = isWhole && response.ok ? null : new Problem(isWhole ? response.status : 0, content);
  update({ isAway: problem?.isAway ?? false });
  if (problem?.status === 401 && state.me && currentKey() !== null)
    endSession("Your key is no longer valid. It may have been revoked.");
  if (problem) throw problem;
  return content;
}

export const pause = (seconds) => new Promise((resume) => setTimeout(resume, 1000 * seconds));
