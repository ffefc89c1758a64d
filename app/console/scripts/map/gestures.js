// Panning, zooming and pointing, by mouse, touch and keyboard.

const TAP_SLACK_PX = 5;
const KEY_PAN_PX = 64;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export const ZOOM_STEP = 1.5;

/**
 * `on` has moved(), tapped(x, y, isTouch), hovered(x, y), left(), and `keys`: more actions, by key. Its
 * dragged(from, to, isOver) returns true if it has a use of its own for the drag, which then does not pan.
 */
export function watchGestures(canvas, camera, on) {
  const pointers = new Map();
  let travelled = 0;
  let pressedAt = null;

  function placeOf(event) {
    const { left, top } = canvas.parentElement.getBoundingClientRect();
    return { x: event.clientX - left, y: event.clientY - top };
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pressedAt = placeOf(event);
    pointers.set(event.pointerId, pressedAt);
  });

  canvas.addEventListener("pointermove", (event) => {
    const now = placeOf(event);
    const before = pointers.get(event.pointerId);
    if (!before) return on.hovered(now.x, now.y);
    const other = [...pointers.values()].find((place) => place !== before);
    travelled += distance(now, before);
    pointers.set(event.pointerId, now);
    if (travelled <= TAP_SLACK_PX || on.dragged(pressedAt, now, false)) return;
    camera.pan((now.x - before.x) / pointers.size, (now.y - before.y) / pointers.size);
    if (other)
      camera.zoom(distance(now, other) / (distance(before, other) || 1), (now.x + other.x) / 2, (now.y + other.y) / 2);
    on.moved();
  });

  canvas.addEventListener("pointerup", (event) => {
    const { x, y } = placeOf(event);
    if (!pointers.delete(event.pointerId)) return;
    if (travelled <= TAP_SLACK_PX) on.tapped(x, y, event.pointerType === "touch");
    else on.dragged(pressedAt, { x, y }, true);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerleave", on.left);

  function zoomByWheel(event) {
    event.preventDefault();
    const { x, y } = placeOf(event);
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    camera.zoom(Math.exp(-pixels * (event.ctrlKey ? 0.01 : 0.002)), x, y); // a trackpad's pinch comes with ctrlKey
    on.moved();
  }
  canvas.addEventListener("wheel", zoomByWheel, { passive: false });

  const zoomIn = () => camera.zoom(ZOOM_STEP);
  const keys = { "+": zoomIn, "=": zoomIn, "-": () => camera.zoom(1 / ZOOM_STEP), ...on.keys };
  for (const [key, [dx, dy]] of Object.entries(ARROWS))
    keys[key.toLowerCase()] = () => camera.pan(dx * KEY_PAN_PX, dy * KEY_PAN_PX);
  canvas.addEventListener("keydown", (event) => {
    const action = keys[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
    on.moved();
  });
}

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
