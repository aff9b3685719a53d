// A run's summary in a planner's words. A process that is not known here shows its objective.

import {
  counted,
  gapPercent,
  humanise,
  number,
  percent,
  squareMetres,
  streetLength,
  text,
  worth,
} from "./format.js";

const share = (part, whole) => percent(whole ? part / whole : 0);

const DAMAGE = "A point's damage is its value times the chance that an event there goes unseen.";

/** "12.4 of 18.0 km": the part is rounded down, so that it never passes for the whole. */
function partOfStreet(part, whole) {
  const [unit, metres, digits] =
    whole >= 1000 ? ["km", 1000, whole < 100_000 ? 1 : 0] : ["m", 1, 0];
  const shown = (steps) =>
    (steps / 10 ** digits).toLocaleString("en", { minimumFractionDigits: digits });
  const [some, all] = [part, whole].map((length) => Math.round((length / metres) * 10 ** digits));
  return `${shown(part < whole - 0.01 ? Math.max(0, Math.min(some, all - 1)) : all)} of ${shown(all)} ${unit}`;
}

function cameraPlan(summary) {
  const {
    street_length,
    street_length_seen,
    targets,
    targets_served,
    cost,
    existing_cameras,
    new_cameras,
    before,
  } = summary;
  const served = `${number(targets_served)} of ${number(targets)}`;
  const price =
    existing_cameras && !new_cameras ? "with the cameras that exist" : `for ${number(cost)}`;
  return {
    figure: street_length
      ? `Sees ${partOfStreet(street_length_seen, street_length)}`
      : `Serves ${served}`,
    meaning: `${street_length ? "of street" : "targets"}, ${price}`,
    tiles: [
      [new_cameras === 1 ? "New camera" : "New cameras", number(new_cameras)],
      existing_cameras
        ? [`Seen before, by ${number(existing_cameras)}`, worth(before, summary)]
        : [summary.mounts === 1 ? "Mount" : "Mounts", number(summary.mounts)],
      street_length && targets
        ? ["Targets served", served]
        : street_length > 0 && ["Of the streets", share(street_length_seen, street_length)],
    ],
  };
}

function coverage(
  { covered_value, backup_value, total_value, cost, selected, before },
  { inputs, results },
) {
  const pois = inputs?.pois && results.pois?.features;
  const seen = pois?.filter(({ properties }) => properties.covered_by > 0).length;
  const subject = !inputs
    ? "is"
    : !inputs.pois
      ? "of the open ground is"
      : pois?.length === total_value
        ? "of the points are"
        : "of the points, by value, are";
  return {
    figure: share(covered_value, total_value),
    meaning: `${subject} seen, from ${counted(selected.length, "site")}`,
    tiles: [
      inputs?.existing && before != null
        ? ["Seen before", share(before, total_value)]
        : pois && ["Points seen", `${number(seen)} of ${number(pois.length)}`],
      ["Seen twice", share(backup_value, total_value)],
      ["Cost", number(cost)],
    ],
  };
}

function damage(summary, { inputs }) {
  const { objective, worst_damage, expected_damage, selected, cost, mean_switches, before } =
    summary;
  const turning = summary.damage_with_turning;
  const isWorst = objective === worst_damage;
  return {
    figure: number(objective),
    meaning: `is the ${isWorst ? "worst-case" : "expected"} damage, with ${counted(selected.length, "tower")}`,
    note: `${DAMAGE} ${isWorst ? "This is the highest at any one point" : "This is their sum, each by how often events happen there"}, so lower is better.`,
    tiles: [
      isWorst
        ? ["Expected damage", number(expected_damage)]
        : ["Worst-case damage", number(worst_damage)],
      mean_switches == null
        ? ["Cost", text(cost)]
        : ["Cameras that turn each slot", number(mean_switches)],
      turning != null && ["With time to turn", number(turning)],
      inputs?.existing && before != null && ["Before", number(before)],
    ],
  };
}

function viewshed({ objective, seen_cells, cells, seen_area, selected }, { outputs }) {
  const pois = outputs?.find(({ id }) => id === "pois")?.count;
  const cameras = counted(selected.length, "camera");
  const area = ["Area seen", squareMetres(seen_area)];
  return {
    figure: pois ? `${number(objective)} of ${number(pois)}` : share(seen_cells, cells),
    meaning: `${pois ? "points of interest are" : "of the area, roofs included, is"} seen by ${cameras}`,
    tiles: [area, pois > 0 && ["Of the whole area", share(seen_cells, cells)]],
    isSurvey: true,
  };
}

const roadCover = ({ poles, cameras, roads, watched_roads, junctions, cost }) => ({
  figure: counted(poles, "pole"),
  meaning: `to watch ${watched_roads === roads ? "all" : `${number(watched_roads)} of`} ${counted(roads, "road")}`,
  tiles: [
    ["Cameras", number(cameras)],
    ["Junctions", number(junctions)],
    ["Cost", number(cost)],
  ],
});

const traffic = ({ ucr, vcr, vehicles, vit, vuh, selected, matching }) => ({
  figure: percent(ucr),
  meaning: `of ${counted(vehicles, "vehicle")} are seen, from ${counted(selected.length, matching ? "plate reader" : "site")}`,
  tiles: [
    ["Traffic seen", percent(vcr)],
    ["Mean seconds in view", number(vit.mean)],
    matching
      ? ["Fixes matched to roads", percent(matching.share)]
      : ["Mean cameras passed", number(vuh.mean)],
  ],
});

const game = ({ objective, baselines: { uniform, best_fixed } }) => ({
  figure: number(objective),
  meaning: "is the defender's utility against an attacker who knows the odds",
  note: "Utility is what one attack leaves the defender with on average: the gain if it falls where the resolution is high, or the loss if not. Higher is better.",
  tiles: [
    ["With even turns", text(uniform)],
    ["With the best fixed choice", text(best_fixed)],
  ],
});

/** Each reader, by a field that only its kind of summary has. */
const READERS = {
  street_length: cameraPlan,
  covered_value: coverage,
  worst_damage: damage,
  seen_cells: viewshed,
  poles: roadCover,
  ucr: traffic,
  attacker_utility: game,
};

/** {figure, meaning, note, tiles, isSurvey}: a survey chooses nothing, so there is nothing to prove. */
export function headline(run) {
  const { summary } = run.results;
  const field = Object.keys(READERS).find((name) => name in summary);
  const found = READERS[field]?.(summary, run) ?? {
    figure: number(summary.objective),
    meaning: "is the score",
    tiles: [],
  };
  return { ...found, tiles: found.tiles.filter(Boolean) };
}

const STRATEGIES = {
  unique_vehicles: "Vehicles seen",
  traffic: "Vehicle-seconds seen",
  time_in_view: "Mean time out of view",
  hit_interval: "Mean seconds between sightings",
  unique_hit_interval: "Mean seconds between sightings",
  cover_all: "Sites",
};

/** {name, format} for what a process makes the most or the least of. `summary` may be missing. */
export function measureOf(process, inputs, summary) {
  const named = (name, format = number) => ({ name, format });
  if (inputs.objective === "min_cost") return named("Cost");
  if (process.id === "camera-plan") {
    const isLength = summary
      ? Math.abs(summary.total_value - summary.street_length) < 1e-3
      : !inputs.targets && !inputs.streets;
    return isLength ? named("Street seen", streetLength) : named("Worth seen");
  }
  if (process.id.startsWith("coverage"))
    return named(inputs.pois ? "Worth of the points seen" : "Cells of ground seen");
  if (process.id.startsWith("tower")) return named("Damage");
  if (process.id === "road-cover")
    return named((inputs.max_sites ?? inputs.budget) == null ? "Cost" : "Road watched");
  if (process.id === "resolution-game") return named("Utility");
  if (process.id === "viewshed") return named(inputs.pois ? "Points seen" : "Cells seen");
  return named(STRATEGIES[inputs.strategy ?? process.inputs.strategy?.schema.default] ?? "Score");
}

/** A short verdict, and the evidence for it. */
export function verdict({ process, inputs, results: { summary } }) {
  const { status, objective, bound, gap, seconds, complete } = summary;
  if (inputs.cameras?.limits)
    return ["Your own plan.", "It is scored as it stands, and not optimised."];
  if (summary.method === "scoring")
    return ["Scored as it stands.", "Give a budget to add cameras."];
  const { name, format } = measureOf(process, inputs, summary);
  const took = `Solved in ${Math.max(0.1, seconds).toFixed(1)}\u00a0s.`;
  const limit = `${name}: ${format(objective)}, and no plan can beat ${format(bound)}.`;
  if (status === "optimal" && gap < 1e-9) return ["Proven best.", `No plan does better. ${took}`];
  if (status === "optimal") return [`Proven within ${gapPercent(gap)} of the best.`, took];
  if (complete === false) return ["The curve is not proven.", `${limit} More time may improve it.`];
  if (!(gap < 1))
    return ["Not proven.", "Time ran out before there was a useful bound. Give it more."];
  return [`At most ${gapPercent(gap)} from the best.`, `${limit} More time may close the gap.`];
}

const DETECTION = {
  radius: ({ radius }) =>
    `A site sees all that is within ${number(radius)} of it, whatever stands between.`,
  inverse_square: ({ radius }) =>
    `Detection is certain within ${number(radius)} and falls with the square of distance beyond, whatever stands between.`,
  pairs: () => "Who sees what is as your table of pairs says.",
  visibility: () =>
    "A camera sees along any clear line within its range and angle. Only the buildings and ground that you gave hide anything.",
};

/** The sentences that a verdict rests on. */
export function assumptions({ inputs, outputs, results: { summary } }) {
  if (summary.assumptions) return summary.assumptions;
  const candidates = outputs.find(({ id }) => id === "candidates")?.count;
  return [
    candidates &&
      `Only the ${counted(candidates, "candidate site")} are compared. A better place may lie between them.`,
    DETECTION[inputs.detection?.model]?.(inputs.detection),
    "worst_damage" in summary && "Towers detect an event independently of each other.",
    "poles" in summary &&
      "A camera watches the roads that its pole stands on, as far as the inputs allow. Nothing hides them.",
    "ucr" in summary &&
      "Future traffic is like these traces, and a site sees every vehicle that passes it.",
    "attacker_utility" in summary &&
      "The attacker knows the odds but not the day's rota, and strikes once, where it pays best.",
    "The values, costs and limits are as you gave them.",
  ].filter(Boolean);
}

/** Every figure of a summary as [name, value], with nested ones spelt out. */
export function figures({ selected, warnings, unreachable, assumptions, phases, ...summary }) {
  const flat = (object, prefix) =>
    Object.entries(object).flatMap(([name, value]) =>
      value?.constructor === Object
        ? flat(value, `${prefix}${name}_`)
        : [[humanise(prefix + name), value]],
    );
  const named = unreachable?.length ? { first_unreachable: unreachable.slice(0, 10) } : {};
  return flat({ sites: selected.length, ...summary, ...named }, "");
}
