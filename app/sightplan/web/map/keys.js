// The map by keyboard. MapLibre's own keys glide in large steps, which cannot aim at a point.

export const ARROWS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
const ZOOMS = { "+": 0.6, "=": 0.6, "-": -0.6 };
const TURNS = { "[": -15, "]": 15 };

/** `onPress` gets the pixel at the centre. */
export function listenForKeys(map, { onPress, onFit }) {
  const { gl } = map;
  gl.getCanvas().addEventListener("keydown", (event) => {
    const { key, shiftKey } = event;
    const [now, by] = [{ animate: false }, { originalEvent: event }];
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in ARROWS)
      gl.panBy(
        ARROWS[key].map((way) => way * (shiftKey ? 8 : 64)),
        now,
        by,
      );
    else if (key in ZOOMS) gl.zoomTo(gl.getZoom() + ZOOMS[key], now, by);
    else if (key in TURNS && map.isRaised) gl.rotateTo(gl.getBearing() + TURNS[key], now, by);
    else if (key === "0") onFit();
    else if (key === "Enter") onPress(map.size.map((side) => side / 2));
    else return;
    event.preventDefault();
  });
}
