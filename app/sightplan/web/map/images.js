// Symbols and names, painted when MapLibre first asks for them. An image's id says what to paint.
// Names are images too: the browser then sets any script in its own fonts, and no glyphs are served.

import { penOf } from "../dom.js";
import { INK } from "../palette.js";
import { MARKS } from "./marks.js";

const RATIO = 2;
const MOST_LETTERS = 40;
const FONTS = {
  site: ["700 12px", INK],
  name: ["11px", "#3f4b5a"],
  street: ["11px", "#37414d"],
};

const pen = penOf(new OffscreenCanvas(1, 1), { willReadFrequently: true });

export const markImage = ({ mark, size = 5, colour }) => `mark|${mark}|${size}|${colour}|`;

/** The text is to be appended. */
export const textImage = (font) => `text|${font}|`;

function paint(width, height, draw) {
  Object.assign(pen.canvas, { width: RATIO * Math.ceil(width), height: RATIO * Math.ceil(height) });
  pen.setTransform(RATIO, 0, 0, RATIO, pen.canvas.width / 2, pen.canvas.height / 2);
  Object.assign(pen, { lineJoin: "round", lineCap: "round" });
  draw();
  return pen.getImageData(0, 0, pen.canvas.width, pen.canvas.height);
}

function mark(name, size, colour, angle) {
  const aim = { azimuth: 0, field_of_view: +angle || undefined };
  return paint(2.5 * size + 4, 2.5 * size + 4, () => MARKS[name](pen, 0, 0, +size, colour, aim));
}

function text(style, ...parts) {
  const letters = [...parts.join("|")];
  const words = letters.slice(0, MOST_LETTERS).join("") + (letters[MOST_LETTERS] ? "…" : "");
  const [size, fillStyle] = FONTS[style];
  const font = (pen.font = `${size} ${getComputedStyle(document.body).fontFamily}`);
  const { width } = pen.measureText(words);
  return paint(width + 5, 17, () => {
    Object.assign(pen, { font, fillStyle, strokeStyle: "#fffe", lineWidth: 3.2 });
    Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
    // A street's own line would show between its words, like a hyphen.
    if (style === "street") pen.stroke(new Path2D(`M${-width / 2} 0.5h${width}`));
    pen.strokeText(words, 0, 0.5);
    pen.fillText(words, 0, 0.5);
  });
}

export function supplyImages(gl) {
  gl.on("styleimagemissing", ({ id }) => {
    const [kind, ...parts] = id.split("|");
    gl.addImage(id, { mark, text }[kind](...parts), { pixelRatio: RATIO });
  });
}
