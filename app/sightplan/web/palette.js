// Okabe and Ito's colours, which stay apart under every common colour blindness, and ramps whose
// lightness falls steadily, so that they also read in a grey print.

export const INK = "#14202e";
export const GREY = "#7b8694";
export const BLUE = "#0072b2";
export const SKY = "#56b4e9";
export const ORANGE = "#e69f00";
export const VERMILION = "#d55e00";
export const GREEN = "#009e73";
export const PURPLE = "#cc79a7";

export const SERIES = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK];
export const HEAT = ["#f7d468", "#f5aa40", "#ea7a2d", "#c4401f", "#7c1a22"];
export const BLUES = ["#b5d9f0", "#74b7e3", "#3590cc", "#0a66a8", "#083d6e"];
/** Detail on the ground, light enough for lines and symbols to show on it. */
export const BANDS = ["#cfe6f5", "#9ccbeb", "#5fa8dc", "#2a7cc0"];

export const LAND = "#eeebe4";

/** "#rrggbb" as [red, green, blue]. */
export const channelsOf = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
