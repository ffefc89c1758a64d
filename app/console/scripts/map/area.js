// The area that is being picked for a new slice: nodes with a label, within a circle, or both.
import { circle } from "./geometry.js";
import { latitudeAt, mercatorY } from "./projection.js";

const EARTH_RADIUS_KM = 6371;
const RADIANS = Math.PI / 180;

/** As the service resolves it. */
export function nodesIn(graph, { selector = {}, near }) {
  const isLabelled = ({ labels }) => Object.entries(selector).every(([key, value]) => String(labels?.[key]) === value);
  const isNear = ({ position }) => !near || (position && distanceKm(position, near) <= near.radius_km);
  return graph.nodes.filter((node) => isLabelled(node) && isNear(node));
}

/** The circle around one point of the screen through another. */
export function circleBetween(camera, centre, rim) {
  const [middle, edge] = [centre, rim].map(({ x, y }) => ({
    lat: latitudeAt(camera.y + (y - camera.height / 2) / camera.scale),
    lon: ((((camera.x + (x - camera.width / 2) / camera.scale + 180) % 360) + 360) % 360) - 180,
  }));
  const [lat, lon] = [middle.lat, middle.lon].map((degrees) => Number(degrees.toFixed(4)));
  return { lat, lon, radius_km: Number(distanceKm(middle, edge).toPrecision(3)) };
}

export function paintArea(context, camera, { near, nodes }, colours) {
  Object.assign(context, { fillStyle: colours.accent, strokeStyle: colours.accent, lineWidth: 2 });
  for (const node of nodes) {
    circle(context, node, Math.max(node.radius, 2.5));
    context.fill();
  }
  if (!near) return;
  const x = near.lon + 360 * Math.round((camera.x - near.lon) / 360);
  const degrees = near.radius_km / EARTH_RADIUS_KM / RADIANS / Math.cos(near.lat * RADIANS);
  circle(context, { sx: camera.screenX(x), sy: camera.screenY(mercatorY(near.lat)) }, degrees * camera.scale);
  context.stroke();
  context.globalAlpha = 0.1;
  context.fill();
  context.globalAlpha = 1;
}

function distanceKm(a, b) {
  const half = (degrees) => Math.sin((degrees * RADIANS) / 2) ** 2;
  const chord = half(a.lat - b.lat) + Math.cos(a.lat * RADIANS) * Math.cos(b.lat * RADIANS) * half(a.lon - b.lon);
  return 2 * EARTH_RADIUS_KM * Math.asin(Math.sqrt(Math.min(chord, 1)));
}
