// Mercator, in degrees of longitude, with y growing southwards as on a screen.

const FARTHEST_LATITUDE = 85;
const RADIANS = Math.PI / 180;

export function mercatorY(latitude) {
  const bounded = Math.max(-FARTHEST_LATITUDE, Math.min(FARTHEST_LATITUDE, latitude));
  return -Math.asinh(Math.tan(bounded * RADIANS)) / RADIANS;
}

/** The longitude just east of the widest gap: a network across the Pacific is not torn at the date line. */
export function westernEdge(longitudes) {
  const sorted = Float64Array.from(longitudes).sort();
  let edge = sorted[0];
  let widest = sorted[0] + 360 - sorted.at(-1);
  for (let at = 1; at < sorted.length; at++) {
    if (sorted[at] - sorted[at - 1] > widest) [edge, widest] = [sorted[at], sorted[at] - sorted[at - 1]];
  }
  return edge;
}

export const latitudeAt = (y) => Math.atan(Math.sinh(-y * RADIANS)) / RADIANS;
