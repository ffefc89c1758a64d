// Text on the map. What is placed first keeps its room; a later name that would overlap is left out.

const LONGEST = 28;
const HEIGHT = 14;
const PILL = { height: 22, padding: 8 };

const clipped = (text, longest) => (text.length > longest ? `${text.slice(0, longest - 1)}…` : text);

export class Labels {
  #taken = [];

  constructor(context, colours, mapWidth) {
    Object.assign(this, { context, colours, mapWidth });
    Object.assign(context, { textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  }

  /** Keeps text off a node. */
  avoid({ sx, sy, radius }) {
    this.#taken.push({ x: sx, y: sy, width: 2 * radius, height: 2 * radius });
  }

  /** Returns whether there was room. */
  name(node, isStrong) {
    const { context, colours } = this;
    const text = clipped(node.name, LONGEST);
    context.font = `${isStrong ? 650 : 500} 11px ${colours.font}`;
    const width = context.measureText(text).width + 4;
    const spot = this.#claim(around(node, width, HEIGHT, node.radius + (isStrong ? 7 : 2)));
    if (!spot) return false;
    Object.assign(context, {
      strokeStyle: colours.land,
      lineWidth: 3,
      fillStyle: isStrong ? colours.text : colours.soft,
    });
    context.strokeText(text, spot.x, spot.y);
    context.fillText(text, spot.x, spot.y);
    return true;
  }

  /** Unless it `mustShow`, it is left out where there is no room. */
  pill(node, words, background, foreground, mustShow) {
    const { context } = this;
    const text = clipped(words, 2 * LONGEST);
    context.font = `600 11.5px ${this.colours.font}`;
    const width = context.measureText(text).width + 2 * PILL.padding;
    const [below, above, ...sides] = around(node, width, PILL.height, node.radius + 10);
    const spot = this.#claim([above, ...sides, below]) ?? (mustShow && above);
    if (!spot) return;
    this.#taken.push(spot);
    context.beginPath();
    context.roundRect(spot.x - width / 2, spot.y - PILL.height / 2, width, PILL.height, 6);
    context.fillStyle = background;
    context.fill();
    context.fillStyle = foreground;
    context.fillText(text, spot.x, spot.y + 0.5);
  }

  #claim(spots) {
    const overlap = (a, b) =>
      2 * Math.abs(a.x - b.x) < a.width + b.width && 2 * Math.abs(a.y - b.y) < a.height + b.height;
    const isWhole = ({ x, width }) => x > width / 2 && x < this.mapWidth - width / 2;
    const free = spots.find((spot) => isWhole(spot) && !this.#taken.some((other) => overlap(spot, other)));
    if (free) this.#taken.push(free);
    return free;
  }
}

function around({ sx, sy }, width, height, gap) {
  const offsets = [
    [0, 1],
    [0, -1],
    [1, 0],
    [-1, 0],
  ];
  return offsets.map(([dx, dy]) => ({
    x: sx + dx * (gap + width / 2),
    y: sy + dy * (gap + height / 2),
    width,
    height,
  }));
}
