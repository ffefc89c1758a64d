// Where nodes crowd, those that only forward are drawn as one disc for each patch of the screen.
import { circle } from "./geometry.js";

const PATCH_PX = 30;
const MOST_SHOWN_APART = 700;

/** Marks each node that `isGathered`, and returns the discs. `groupOf` keeps nodes of unlike colours apart. */
export function gather(graph, inSight, groupOf) {
  const isCrowded = inSight.length > MOST_SHOWN_APART;
  for (const node of graph.nodes) node.isGathered = isCrowded && node.level === null && node.status === "up";
  const patchOf = (node) => `${Math.floor(node.sx / PATCH_PX)} ${Math.floor(node.sy / PATCH_PX)} ${groupOf(node)}`;
  const patches = Map.groupBy(
    inSight.filter((node) => node.isGathered),
    patchOf,
  );
  return [...patches.values()].map((own) => {
    const mean = (axis) => own.reduce((sum, node) => sum + node[axis], 0) / own.length;
    const radius = Math.min(2.2 * Math.sqrt(own.length), PATCH_PX / 2);
    return { sx: mean("sx"), sy: mean("sy"), radius, colour: groupOf(own[0]) };
  });
}

export function paintGathered(context, discs, colours) {
  for (const disc of discs) {
    Object.assign(context, { fillStyle: disc.colour ?? colours.idle, globalAlpha: disc.colour ? 0.55 : 0.4 });
    circle(context, disc, disc.radius);
    context.fill();
  }
  context.globalAlpha = 1;
}
