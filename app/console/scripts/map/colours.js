// The colours of the map, which come from the style sheet, and the colour that each node and link gets.

import { peakUtilization } from "./figures.js";
import { NOTHING_HIT, outcomeOf } from "./risks.js";

const STEPS = 49; // so that each stop of the ramp is a step
const FLOW_COLOURS = 4;
const RAMP_STOPS = 5;
const NAMES = [
  "sea",
  "land",
  "border",
  "surface",
  "text",
  "soft",
  "idle",
  "bad",
  "warn",
  "accent",
  "on-accent",
  "sold-out",
];

let cached = null;

export function palette() {
  const { theme } = document.documentElement.dataset;
  if (cached?.theme === theme) return cached;
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const numbered = (name, length) => Array.from({ length }, (_, at) => read(`${name}-${at}`));
  const named = Object.fromEntries(NAMES.map((name) => [name, read(name)]));
  cached = {
    ...named,
    theme,
    font: read("font"),
    flows: numbered("flow", FLOW_COLOURS),
    ramp: blended(numbered("ramp", RAMP_STOPS)),
  };
  return cached;
}

export const flowColour = (flow) => `var(--flow-${flow % FLOW_COLOURS})`;
export const loadColour = (share) => `var(--ramp-${Math.round(Math.min(share, 1) * (RAMP_STOPS - 1))})`;

/**
 * `levelOf(part)` is from 0 to 1, Infinity where it is sold out, and null where it has nothing to measure.
 * Nodes and links are priced in different units, so each kind has its own range, on a logarithmic scale.
 */
export function buildScale({ graph, figures, colourBy, resource, risks }) {
  if (colourBy === "risk") return { levelOf: (part) => riskLevel(part, figures, risks) };
  const wanted = resource || (colourBy === "price" ? figures.resources[0] : "");
  const rowsOf = (part) => figures.of(part).filter((row) => part.kind === "link" || !wanted || row.name === wanted);
  if (colourBy === "utilization") {
    return { levelOf: (part) => (rowsOf(part).length ? Math.min(1, peakUtilization(rowsOf(part))) : null) };
  }
  const priceOf = (part) => Math.max(...rowsOf(part).map((row) => row.price ?? Infinity));
  const ranges = { node: rangeOf(graph.nodes.map(priceOf)), link: rangeOf(graph.links.map(priceOf)) };
  function levelOf(part) {
    const price = priceOf(part);
    if (!Number.isFinite(price)) return price > 0 ? Infinity : null;
    const { floor, most } = ranges[part.kind];
    return price > floor ? Math.log(price / floor) / Math.log(most / floor) : 0;
  }
  return { levelOf, ranges, resource: wanted };
}

/** A node that only forwards stays small and grey, unless its failure would hit something. */
function riskLevel(part, figures, risks) {
  const outcome = outcomeOf(part, risks);
  return !outcome || (outcome === NOTHING_HIT && !figures.of(part).length) ? null : outcome.level;
}

export function colourAt(level, colours) {
  if (level === null) return colours.idle;
  return level === Infinity ? colours["sold-out"] : colours.ramp[Math.round(level * (STEPS - 1))];
}

/** The scale spans a factor of two at least, or the slightest difference would be painted as an extreme. */
function rangeOf(prices) {
  const sorted = Float64Array.from(prices.filter(Number.isFinite)).sort();
  if (!sorted.length) return null;
  const floor = sorted[0] || sorted.find((price) => price > 0) / 2 || 0;
  return { least: sorted[0], floor, most: Math.max(sorted.at(-1), 2 * floor) };
}

function blended(stops) {
  const channels = stops.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  return Array.from({ length: STEPS }, (_, step) => {
    const place = (step / (STEPS - 1)) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    const mixed = channels[below].map((from, at) =>
      Math.round(from + (channels[below + 1][at] - from) * (place - below)),
    );
    return `rgb(${mixed.join(" ")})`;
  });
}
