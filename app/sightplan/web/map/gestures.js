// Mouse, touch and keyboard on the map.

const CLICK_SLOP = 4;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

export function listenForGestures(canvas, map, onPick) {
  const fingers = new Map();
  let travelled = 0;

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    if (!fingers.size) travelled = 0;
    fingers.set(event.pointerId, [event.offsetX, event.offsetY]);
  });

  canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
    if (!fingers.has(pointerId)) return;
    const [lastX, lastY] = fingers.get(pointerId);
    fingers.set(pointerId, [x, y]);
    travelled += Math.hypot(x - lastX, y - lastY);
    const other = [...fingers].find(([id]) => id !== pointerId)?.[1];
    if (!other) return map.move(map.view.panned(x - lastX, y - lastY));
    const spread = (left, top) => Math.hypot(left - other[0], top - other[1]) || 1;
    map.move(map.view.zoomed(spread(x, y) / spread(lastX, lastY), ...other));
  });

  canvas.addEventListener("pointerup", (event) => {
    if (fingers.delete(event.pointerId) && travelled < CLICK_SLOP) {
      onPick(map.pick(event.offsetX, event.offsetY));
    }
  });
  canvas.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    map.move(map.view.zoomed(2 ** (-pixels / 300), event.offsetX, event.offsetY));
  });

  canvas.addEventListener("keydown", (event) => {
    const { key, shiftKey } = event;
    const { view } = map;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS)
      map.move(view.panned(...ARROWS[key].map((way) => way * (shiftKey ? 8 : 64))));
    else if (key in ZOOMS) map.move(view.zoomed(ZOOMS[key]));
    else if (key === "0") map.fit();
    else if (key === "Enter") onPick(map.pick(view.width / 2, view.height / 2));
    else return;
    event.preventDefault();
  });
}
