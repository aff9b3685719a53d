// The symbols for points. The map and its legend both draw with these.

import { INK } from "../palette.js";

function disc(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function finish(pen, fill, stroke, width) {
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
  pen.fill();
  pen.stroke();
}

/** Each takes the pen, the position, a radius, a colour and the feature's properties. */
export const MARKS = {
  dot(pen, x, y, radius, colour) {
    disc(pen, x, y, radius);
    finish(pen, colour, "#14202e66", 0.6);
  },
  ring(pen, x, y, radius, colour) {
    disc(pen, x, y, radius);
    finish(pen, "#fff", colour, Math.min(1.4, radius / 2));
  },
  site(pen, x, y, radius, colour) {
    disc(pen, x, y, radius);
    finish(pen, colour, "#fff", radius / 4);
    if (radius < 5) return;
    disc(pen, x, y, radius / 3.2);
    pen.fillStyle = "#fff";
    pen.fill();
  },
  square(pen, x, y, radius, colour) {
    pen.beginPath();
    pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    finish(pen, colour, "#fff", radius / 4);
  },
  camera(pen, x, y, radius, colour) {
    disc(pen, x, y, radius);
    finish(pen, colour, INK, radius / 4.5);
    disc(pen, x, y, radius / 3.5);
    finish(pen, INK, INK, 0.1);
  },
  kept(pen, x, y, radius, colour) {
    pen.beginPath();
    pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    finish(pen, colour, INK, radius / 4.5);
    disc(pen, x, y, radius / 3.5);
    finish(pen, INK, INK, 0.1);
  },
  diamond(pen, x, y, radius, colour) {
    pen.beginPath();
    for (const [east, north] of [
      [0, 1],
      [1, 0],
      [0, -1],
      [-1, 0],
    ])
      pen.lineTo(x + east * radius, y + north * radius);
    pen.closePath();
    finish(pen, colour, "#fff", radius / 4.5);
  },
  minus(pen, x, y, radius, colour) {
    disc(pen, x, y, radius);
    finish(pen, colour, "#fff", radius / 4);
    pen.fillStyle = "#fff";
    pen.fillRect(x - radius / 2, y - radius / 8, radius, radius / 4);
  },
  plus(pen, x, y, radius, colour) {
    MARKS.minus(pen, x, y, radius, colour);
    pen.fillRect(x - radius / 8, y - radius / 2, radius / 4, radius);
  },
  cross(pen, x, y, radius, colour) {
    const arm = 0.75 * radius;
    pen.beginPath();
    for (const side of [-arm, arm]) {
      pen.moveTo(x - arm, y - side);
      pen.lineTo(x + arm, y + side);
    }
    finish(pen, colour, "#fff", 0.85 * radius);
    finish(pen, colour, colour, 0.42 * radius);
  },
  /** Upwards from the position; the map turns it. */
  arrow(pen, x, y, radius, colour) {
    pen.beginPath();
    for (const [east, north] of [
      [0, 0],
      [0, 0.7],
      [-0.16, 0.7],
      [0, 1],
      [0.16, 0.7],
      [0, 0.7],
    ])
      pen.lineTo(x + east * radius, y - north * radius);
    finish(pen, colour, colour, radius / 12);
  },
  /** A camera's aim: `azimuth` is clockwise from north. */
  wedge(pen, x, y, radius, colour, { azimuth, field_of_view }) {
    const aim = ((azimuth - 90) * Math.PI) / 180;
    const half = ((field_of_view ?? 34) * Math.PI) / 360;
    pen.beginPath();
    pen.moveTo(x, y);
    pen.arc(x, y, radius, aim - half, aim + half);
    pen.closePath();
    finish(pen, colour, "#fff", 0.75);
  },
};
