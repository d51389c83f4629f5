// Panning and zooming a Viewport by mouse, touch and keyboard.

const TAP_PIXELS = 6;
const KEY_PIXELS = 40;
export const ZOOM_STEP = 1.5;
export const ARROWS = new Map([
  ["ArrowLeft", [-1, 0]],
  ["ArrowRight", [1, 0]],
  ["ArrowUp", [0, -1]],
  ["ArrowDown", [0, 1]],
]);

/**
 * `viewport()` gives the Viewport to steer, and `moved()` is called after each change. `hover(point)` follows a
 * mouse, with null when it leaves, and `tap(point)` is a click or a tap. Points are [x, y] in the node's CSS pixels.
 */
export function panZoom(node, viewport, { moved, hover = () => {}, tap = () => {} }) {
  const pointers = new Map();
  let travelled = 0;
  const place = (event) => {
    const box = node.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };
  const grip = () => {
    const [first, second = first] = pointers.values();
    return {
      x: (first[0] + second[0]) / 2,
      y: (first[1] + second[1]) / 2,
      spread: Math.hypot(first[0] - second[0], first[1] - second[1]),
    };
  };
  const on = (type, listener) => node.addEventListener(type, listener, { passive: false });

  node.style.touchAction = "none";
  node.tabIndex = 0;
  on("pointerdown", (event) => {
    if (event.button) return;
    node.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, place(event));
  });
  on("pointermove", (event) => {
    if (pointers.has(event.pointerId)) {
      const before = grip();
      pointers.set(event.pointerId, place(event));
      const after = grip();
      travelled += Math.hypot(after.x - before.x, after.y - before.y);
      if (travelled < TAP_PIXELS) return;
      viewport().pan(after.x - before.x, after.y - before.y);
      if (before.spread && after.spread) viewport().zoomBy(after.spread / before.spread, [after.x, after.y]);
      moved();
    }
    if (event.pointerType !== "touch") hover(place(event));
  });
  on("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled < TAP_PIXELS) tap(place(event));
  });
  on("pointercancel", (event) => pointers.delete(event.pointerId));
  on("pointerleave", () => hover(null));
  on("wheel", (event) => {
    event.preventDefault();
    // A wheel may count in lines, and a pinch on a touchpad comes as a slow wheel with Ctrl.
    const pixels = event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 5 : 1);
    viewport().zoomBy(Math.exp(-pixels / 400), place(event));
    moved();
  });
  on("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (ARROWS.has(event.key) && !event.shiftKey)
      viewport().pan(...ARROWS.get(event.key).map((way) => -way * KEY_PIXELS));
    else if (event.key === "+" || event.key === "=") viewport().zoomBy(ZOOM_STEP);
    else if (event.key === "-") viewport().zoomBy(1 / ZOOM_STEP);
    else if (event.key === "0") viewport().reset();
    else return;
    event.preventDefault();
    moved();
  });
}
