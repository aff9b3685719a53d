// The shapes that the page's modules pass to each other. Only the type checker reads this file.

import type * as MapLibre from "maplibre-gl";

type UrlPolicy = { createScriptURL(address: string): string };

declare global {
  /** From the script that index.html loads first. */
  var maplibregl: typeof MapLibre;
  var trustedTypes: { createPolicy(name: string, rules: UrlPolicy): UrlPolicy } | undefined;
}

/** JSON whose fields depend on the process: inputs, a summary, a row. */
export type Fields = Record<string, any>;

/** In a layer's own coordinates: lon/lat, or the user's plain plane. */
export type Position = number[];
/** Left, bottom, right, top. */
export type Box = number[];
export type Geometry = { type: string; coordinates?: any; geometries?: Geometry[] };
export type Feature = { type?: string; id?: string; geometry: Geometry; properties: Fields };

export interface Collection {
  type?: string;
  features: Feature[];
  georeferenced?: boolean;
  /** It is drawn from vector tiles. Its features are then only a sample. */
  tiles?: { url: string; name: string; count: number; extent: Box };
}

/** How the user's coordinates lie on MapLibre's globe. */
export interface Frame {
  georeferenced: boolean;
  /** How long one of the user's units is on the map. */
  metres: number;
  extent?: Box;
  toMap(position: Position): [number, number];
  fromMap(position: Position): Position;
}

// What the service sends. writers/themes.py and writers/report/parts.py say what each field means.

export interface Look {
  label: string;
  colour: string;
  when: Record<string, boolean | number | string>;
  pixels: number | null;
  mark: string;
  outline: string | null;
  is_dashed: boolean;
}

export interface Ramp {
  column: string;
  caption: string;
  colours: string[];
  top: string | number;
  is_share: boolean;
}

export interface Theme {
  title: string;
  styles: {
    looks: Look[];
    needs: string | null;
    ramp: Ramp | null;
    opacity: number;
    is_ground: boolean;
  }[];
}

type Hue = "INK" | "GREY" | "BLUE" | "SKY" | "ORANGE" | "VERMILION" | "GREEN" | "PURPLE";

export interface Styles {
  palette: Record<Hue, string> & { BLUES: string[] };
  themes: Record<string, Theme>;
  looks: Record<"new" | "existing" | "turned" | "aim" | "chosen" | "candidate", Look>;
  ground_opacity: number;
}

export interface Findings {
  headline: string;
  figure: string;
  tiles: [string, string][];
  verdict: { claim: string; meaning: string; kind: "proven" | "open" | "scored" };
  assumptions: string[];
  note: string;
}

// What goes on the map.

/** How some of a layer's features are drawn. Sizes are in pixels. */
export interface DrawingClass {
  label?: string;
  /** For each column its value or, if that is a number, the least. */
  when?: Record<string, boolean | number | string>;
  mark?: string;
  colour?: string;
  fill?: string;
  outline?: string;
  size?: number;
  width?: number;
  /** On the ground: the most that a symbol is, or the least that a line is. */
  metres?: number;
  least?: number;
  isDashed?: boolean;
}

export interface Painting {
  /** Of several that take a feature the last wins, and lies on top. */
  classes: DrawingClass[];
  /** Gives a feature's place in `classes`, where `when` cannot. */
  classOf?(properties: Fields): number;
  /** A colour scale for the legend. */
  ramp?: { colours: string[]; caption?: string; from: string; to: string };
  /** The name to write beside a feature. */
  labelOf?(properties: Fields, index: number): string | false | undefined;
  /** The mean spacing between points, in pixels, from which names are written. */
  namedFrom?: number;
  /** The largest that a symbol may be, as a share of the spacing between points. */
  room?: number;
  /** The radius below which crowding does not shrink a symbol. */
  least?: number;
  /** Its features can be pinned and banned. */
  holdsSites?: boolean;
  /** Clicks pass through it; with `isHollow`, all but those on an outline. */
  inert?: boolean;
  isHollow?: boolean;
  /** It is opaque, unless there is a base map to be seen through it. */
  isGround?: boolean;
  isDashed?: boolean;
  /** In 3D, its areas stand `height` high. */
  isSolid?: boolean;
  /** The map is fitted to a backdrop only if there is no plan, and to the town only after both. */
  frames?: "plan" | "backdrop" | "town" | "nothing";
  extent?: Box | null;
}

/** Features, sorted into their classes. A raster has an `image` in place of both. */
export interface Drawing extends Collection, Painting {
  id: string;
  title: string;
  georeferenced: boolean;
  classes: (DrawingClass & { members: number[] })[];
  kinds: Set<string>;
  count: number;
  extent: Box | null;
  image?: HTMLCanvasElement;
}

export interface Layer {
  id: string;
  title: string;
  depth: number;
  /** It starts switched off. */
  off: boolean;
  /** It has that layer's switch, and no entry of its own in the legend. */
  follows?: string;
  /** Fetches and sorts the features, when the layer is first shown. */
  draw(): Promise<Drawing>;
}

// What the page is showing.

export interface Process {
  id: string;
  title: string;
  description: string;
  inputs: Fields;
  example: { inputs: Fields };
}

/** The question being worked on. Edits replace `inputs`. */
export interface Draft {
  process: Process;
  question: string;
  inputs: Fields;
  scenario?: Fields;
}

/** A finished job. */
export interface Run {
  /** A plan edited by hand has none until it has a whole job. */
  id: string | null;
  process: Process;
  question: string;
  inputs: Fields;
  results: Fields;
  outputs: { id: string; kind: string; count: number; formats: string[] }[];
  findings: Findings;
  history: Fields[];
  /** The run before it, if that had the same tables. */
  previous?: { id: string | null; summary: Fields };
  /** The draft's `cameras` that a camera plan came from. */
  given?: Fields;
  /** Of a plan edited by hand: the run that was solved, and the cameras that await their score. */
  origin?: Run;
  stale?: "all" | Set<string>;
}

/** Layers over the run's, some of which they hide. */
export interface Overlaid {
  layers: Layer[];
  hides(id: string): boolean;
}

export interface State {
  tab: "start" | "inputs" | "result" | "runs";
  draft: Draft | null;
  /** The pointer of the table that was last swapped in the form. */
  edited: string | null;
  /** The problem that refused the draft. */
  problem: Fields | null;
  /** The job in hand. `progress` changes with each new status. */
  solving: { status: Fields; history: Fields[] } | null;
  progress: Fields | null;
  run: Run | null;
  spotlight: (Overlaid & { caption: string; action?: [string, Function]; onClose(): void }) | null;
  /** The feature whose details are open. A new one's drawing is only an id until it is drawn. */
  picked: { drawing: Drawing; feature: Feature } | null;
  /** What the open site would see. */
  sight: Overlaid | null;
  /** The drawing tool in hand, and the pixel at which it was last pressed. */
  tool: { name: string; type: string } | null;
  pressed: number[] | null;
  /** How many changes by hand can be undone. */
  history: number;
  /** The id of the job that last kept a plan edited by hand. */
  kept: string | null;
  /** What is on the map. */
  shown: Drawing[];
  /** The id of the job that last joined a sweep. */
  swept: string | null;
  /** The ids of two jobs to set side by side. */
  compared: string[] | null;
}

export interface Changes extends Partial<State> {
  /** They follow from an edit on the map. */
  byHand?: boolean;
  /** The handles show them already. */
  isPreviewed?: boolean;
}
