// Crowds of points, written straight into pixels: many times quicker than a path for each.

import { channelsOf } from "../palette.js";

const scratch = new OffscreenCanvas(1, 1).getContext("2d");

const pixelOf = (colour) => new Uint32Array(Uint8Array.of(...channelsOf(colour), 255).buffer)[0];

/** `groups` holds [colour, features] pairs, lowest first. */
export function stampDots(pen, view, { boxes }, groups, radius) {
  const ratio = pen.canvas.width / view.width;
  const reach = Math.ceil(radius * ratio);
  // With a border as wide as a dot, no pixel needs a bounds check.
  const [width, height] = [pen.canvas.width + 4 * reach, pen.canvas.height + 4 * reach];
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const disc = [];
  for (let down = -reach; down <= reach; down++) {
    for (let right = -reach; right <= reach; right++) {
      if (Math.hypot(right, down) <= radius * ratio) disc.push(down * width + right);
    }
  }
  for (const [colour, features] of groups) {
    const pixel = pixelOf(colour);
    for (const feature of features) {
      const column = Math.floor(view.screenX(boxes[4 * feature]) * ratio) + 2 * reach;
      const row = Math.floor(view.screenY(boxes[4 * feature + 1]) * ratio) + 2 * reach;
      if (column < reach || row < reach || column >= width - reach || row >= height - reach)
        continue;
      const centre = row * width + column;
      for (let at = 0; at < disc.length; at++) pixels[centre + disc[at]] = pixel;
    }
  }
  Object.assign(scratch.canvas, { width, height });
  scratch.putImageData(image, 0, 0);
  pen.drawImage(
    scratch.canvas,
    (-2 * reach) / ratio,
    (-2 * reach) / ratio,
    width / ratio,
    height / ratio,
  );
}
