// Names beside the features of the layers that have them, top layer first, where there is room.

import { INK } from "../palette.js";
import { onScreen } from "./paint.js";
import { centreOf } from "./shapes.js";

const MOST_LABELS = 40;

function spotsOf(view, drawing) {
  const groups = onScreen(view, drawing).map(([, members]) => members);
  if (groups.reduce((sum, members) => sum + members.length, 0) > MOST_LABELS) return [];
  return groups.flatMap((members) =>
    Array.from(members, (feature) => {
      const [x, y] = centreOf(drawing.shapes, feature);
      const name = drawing.labelOf(drawing.features[feature].properties, feature);
      return { x: view.screenX(x), y: view.screenY(y), name, isSite: drawing.holdsSites };
    }),
  );
}

export function paintLabels(pen, view, drawings) {
  const spots = drawings
    .filter(({ labelOf }) => labelOf)
    .reverse()
    .flatMap((drawing) => spotsOf(view, drawing));
  const taken = spots.map(({ x, y }) => [x - 6, y - 6, x + 6, y + 6]);
  const isFree = ([left, top, right, bottom]) =>
    !taken.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  const { fontFamily } = getComputedStyle(document.body);
  Object.assign(pen, {
    textBaseline: "middle",
    lineJoin: "round",
    strokeStyle: "#fff",
    lineWidth: 3.5,
  });
  const named = new Set();
  for (const { x, y, name, isSite } of spots) {
    if (!name || named.has(`${x} ${y}`)) continue;
    named.add(`${x} ${y}`);
    pen.font = `${isSite ? "700 12px" : "11px"} ${fontFamily}`;
    const { width } = pen.measureText(name);
    const box = [x + 13, x - 13 - width]
      .map((left) => [left, y - 7, left + width, y + 7])
      .find(isFree);
    if (!box) continue;
    taken.push(box);
    pen.fillStyle = isSite ? INK : "#3f4b5a";
    pen.strokeText(name, box[0], y);
    pen.fillText(name, box[0], y);
  }
}
