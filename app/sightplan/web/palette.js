// The colours and the look of each layer, which the service sends: see writers/themes.py.

import { get } from "./api.js";

/** @type {import("./types.js").Styles} */
const styles = await get("ui/styles.json");

export const { INK, GREY, BLUE, SKY, ORANGE, VERMILION, GREEN, PURPLE, BLUES } = styles.palette;
export const SERIES = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK];
export const LAND = "#eeebe4";

export const { themes: THEMES, looks: LOOKS, ground_opacity: GROUND_OPACITY } = styles;

/** "#rrggbb" as [red, green, blue]. @param {string} colour */
export const channelsOf = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
