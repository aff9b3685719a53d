// Draws one layer. See layers/layer.js for what a layer holds.

import { stampDots } from "./dots.js";
import { MARKS } from "./marks.js";
import { overlaps } from "./shapes.js";

const MOST_SYMBOLS = 4000;
// A canvas slows down sharply on one path of many parts.
const FEATURES_PER_PATH = 64;

export function paintLayer(pen, view, drawing) {
  pen.save();
  Object.assign(pen, { globalAlpha: drawing.opacity ?? 1, lineJoin: "round", lineCap: "round" });
  if (drawing.image) paintImage(pen, view, drawing);
  else if (drawing.shapes.kind === "point") paintPoints(pen, view, drawing);
  else
    for (const [style, features] of onScreen(view, drawing))
      paintPaths(pen, view, drawing, style, features);
  pen.restore();
}

/** [style, features] for each class. */
export function onScreen(view, { shapes, classes }) {
  const box = view.box(40);
  return classes.map((style) => [
    style,
    style.members.filter((f) => overlaps(shapes.boxes, f, box)),
  ]);
}

function paintImage(pen, view, { image, corners }) {
  const [origin, right, , down] = corners.map(([x, y]) => [view.screenX(x), view.screenY(y)]);
  const step = (corner, cells) => corner.map((end, axis) => (end - origin[axis]) / cells);
  pen.transform(...step(right, image.width), ...step(down, image.height), ...origin);
  pen.imageSmoothingEnabled = false;
  pen.drawImage(image, 0, 0);
}

/** Symbols shrink where they would crowd, judged by the layer's mean spacing on screen. */
function crowding(view, { shapes: { extent }, features }) {
  const [width, height] = [extent[2] - extent[0], extent[3] - extent[1]];
  const spacing = Math.max(
    Math.sqrt((width * height) / features.length),
    (width + height) / features.length,
  );
  return spacing * view.scale || Infinity;
}

function paintPoints(pen, view, drawing) {
  const { shapes, features, room = 0.22, least = 1.1 } = drawing;
  if (!shapes.extent) return;
  const groups = onScreen(view, drawing);
  const largest = Math.max(least, room * crowding(view, drawing));
  const count = groups.reduce((sum, [, members]) => sum + members.length, 0);
  if (count > MOST_SYMBOLS) {
    const dots = groups.filter(([style]) => style.mark !== "wedge");
    const coloured = dots.map(([style, members]) => [style.colour, members]);
    if (dots.length) stampDots(pen, view, shapes, coloured, Math.min(largest, 4));
    return;
  }
  for (const [{ mark = "dot", size = 5, colour }, members] of groups) {
    for (const feature of members) {
      const [x, y] = [
        view.screenX(shapes.boxes[4 * feature]),
        view.screenY(shapes.boxes[4 * feature + 1]),
      ];
      MARKS[mark](pen, x, y, Math.min(size, largest), colour, features[feature].properties);
    }
  }
}

export function trace(pen, view, { xy, runStart, firstRun }, feature) {
  for (let run = firstRun[feature]; run < firstRun[feature + 1]; run++) {
    pen.moveTo(view.screenX(xy[runStart[run]]), view.screenY(xy[runStart[run] + 1]));
    for (let at = runStart[run] + 2; at < runStart[run + 1]; at += 2) {
      pen.lineTo(view.screenX(xy[at]), view.screenY(xy[at + 1]));
    }
  }
}

/** Draws an area that is smaller on screen than `side` pixels as a square of that side. */
function paintSpeck(pen, view, boxes, feature, side) {
  const [left, bottom, right, top] = boxes.subarray(4 * feature, 4 * feature + 4);
  if (Math.max(right - left, top - bottom) * view.scale > side) return false;
  const [x, y] = [view.screenX((left + right) / 2), view.screenY((bottom + top) / 2)];
  pen.fillRect(Math.round(x - side / 2), Math.round(y - side / 2), side, side);
  return true;
}

function paintPaths(pen, view, { shapes }, style, features) {
  const { colour, outline, width = 1.5, metres = 0, speck = 1 } = style;
  const isArea = shapes.kind === "area";
  // Thinner lines in a crowd: they stay apart, and a canvas draws hairlines far quicker.
  const thickest = features.length > MOST_SYMBOLS ? 1 : Infinity;
  pen.fillStyle = colour;
  pen.strokeStyle = isArea ? outline : colour;
  pen.lineWidth = isArea ? 0.75 : Math.min(thickest, Math.max(width, metres * view.groundScale));
  // Areas are filled one by one, since overlaps in one path would cancel as holes.
  const step = isArea ? 1 : FEATURES_PER_PATH;
  for (let first = 0; first < features.length; first += step) {
    if (isArea && paintSpeck(pen, view, shapes.boxes, features[first], speck)) continue;
    pen.beginPath();
    for (const feature of features.subarray(first, first + step)) trace(pen, view, shapes, feature);
    if (isArea) pen.fill("evenodd");
    if (!isArea || (outline && features.length <= MOST_SYMBOLS)) pen.stroke();
  }
}
