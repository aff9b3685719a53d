// A run's summary in a planner's words. A process that is not known here shows its objective.

import { counted, gapPercent, humanise, number, percent, text } from "./format.js";

const share = (part, whole) => percent(whole ? part / whole : 0);

function coverage({ covered_value, backup_value, total_value, cost, selected }, inputs) {
  const subject = inputs.pois ? "value" : "open ground";
  return {
    figure: share(covered_value, total_value),
    meaning: `of the ${subject} is seen, from ${counted(selected.length, "site")}`,
    tiles: [
      ["Value seen", number(covered_value)],
      ["Seen twice", share(backup_value, total_value)],
      ["Cost", number(cost)],
    ],
  };
}

function damage(summary) {
  const { objective, worst_damage, expected_damage, selected, cost, mean_switches } = summary;
  const turning = summary.damage_with_turning;
  const isWorst = objective === worst_damage;
  return {
    figure: number(objective),
    meaning: `is the ${isWorst ? "worst-case" : "expected"} damage, with ${counted(selected.length, "tower")}`,
    tiles: [
      isWorst
        ? ["Expected damage", number(expected_damage)]
        : ["Worst-case damage", number(worst_damage)],
      mean_switches == null
        ? ["Cost", text(cost)]
        : ["Cameras that turn each slot", number(mean_switches)],
      ...(turning == null ? [] : [["With time to turn", number(turning)]]),
    ],
  };
}

const viewshed = ({ seen_cells, cells, seen_area, selected }) => ({
  figure: share(seen_cells, cells),
  meaning: `of the area, roofs included, is seen by ${counted(selected.length, "camera")}`,
  tiles: [
    ["Area seen, m²", number(seen_area)],
    ["Cells seen", number(seen_cells)],
  ],
  isSurvey: true,
});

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
  tiles: [
    ["With even turns", text(uniform)],
    ["With the best fixed choice", text(best_fixed)],
  ],
});

/** Each reader, by a field that only its kind of summary has. */
const READERS = {
  covered_value: coverage,
  worst_damage: damage,
  seen_cells: viewshed,
  poles: roadCover,
  ucr: traffic,
  attacker_utility: game,
};

/** {figure, meaning, tiles, isSurvey}: a survey chooses nothing, so there is nothing to prove. */
export function headline(summary, inputs) {
  const field = Object.keys(READERS).find((name) => name in summary);
  return (
    READERS[field]?.(summary, inputs) ?? {
      figure: number(summary.objective),
      meaning: "is the objective",
      tiles: [],
    }
  );
}

/** A short verdict, and the evidence for it. */
export function verdict({ status, objective, bound, gap, seconds, complete }) {
  const took = `Solved in ${Math.max(0.1, seconds).toFixed(1)}\u00a0s.`;
  const limit = `The objective is ${number(objective)}, and no plan can beat ${number(bound)}.`;
  if (status === "optimal" && gap < 1e-9) return ["Proven best.", `No plan does better. ${took}`];
  if (status === "optimal") return [`Proven within ${gapPercent(gap)} of the best.`, took];
  if (complete === false) return ["The curve is not proven.", `${limit} More time may improve it.`];
  return [`At most ${gapPercent(gap)} from the best.`, `${limit} More time may close the gap.`];
}

/** Every figure of a summary as [name, value], with nested ones spelt out. */
export function figures({ selected, warnings, unreachable, ...summary }) {
  const flat = (object, prefix) =>
    Object.entries(object).flatMap(([name, value]) =>
      value?.constructor === Object
        ? flat(value, `${prefix}${name}_`)
        : [[humanise(prefix + name), value]],
    );
  const named = unreachable?.length ? { first_unreachable: unreachable.slice(0, 10) } : {};
  return flat({ sites: selected.length, ...summary, ...named }, "");
}
