// The timetable: a lane for each camera, and a slot that can be stepped through on the map.

import { button, el, put } from "../dom.js";
import { counted, number } from "../format.js";
import { outputOf } from "../jobs.js";
import { drawing, layer, only } from "../layers/layer.js";
import { sitesLayer } from "../layers/sites.js";
import { CANDIDATE, depthOf } from "../layers/styles.js";
import { BLUE, BLUES } from "../palette.js";
import { state, update } from "../state.js";
import { card } from "./plot.js";

const MOST_LANES = 40;
const PLAY_MS = 900;

const clock = (start) => start.slice(11, 19).replace(/:00$/, "");

/** Both kinds of timetable as slots: {start, turns: Map from a lane's name to its row}. */
function slotsOf(rows) {
  if (rows[0].cameras)
    return rows.map(({ start, cameras }) => ({
      start,
      turns: new Map(cameras.map((id) => [id, {}])),
    }));
  const byStart = Map.groupBy(rows, (row) => row.start);
  /** @returns {[string, object]} */
  const turn = (row) => [`${row.site} · ${row.camera}`, row];
  return [...byStart].map(([start, turns]) => ({
    start,
    period: turns[0].period,
    turns: new Map(turns.map(turn)),
  }));
}

function spotlightOf(run, { start, period, turns }) {
  const from = `From ${clock(start)}${start.endsWith("Z") ? " UTC" : ""} on ${start.slice(0, 10)}`;
  const caption = period ? `${from} (${period})` : from;
  if (!run.results.assignments) {
    const sources = async () => [await outputOf(run, "sites")];
    const every = run.results.sites?.features?.map(({ properties }) => properties.id) ?? [];
    const groups = [
      [every, { ...CANDIDATE, label: "Low resolution", size: 3.5 }],
      [[...turns.keys()], { label: "High resolution", mark: "site", size: 9, colour: BLUE }],
    ];
    return {
      caption,
      hides: (id) => id === "sites",
      layers: [sitesLayer("slot", "Cameras", sources, groups, { frames: "plan", room: 0.25 })],
    };
  }
  const pairs = new Set([...turns.values()].map(({ site, poi }) => `${site}\n${poi}`));
  const isNow = (line) => line.period === period && pairs.has(`${line.site}\n${line.poi}`);
  const lines = async () => only(await outputOf(run, "assignments"), isNow);
  const draw = async () => drawing(await lines(), { classes: [{ colour: BLUES[3], width: 3 }] });
  return {
    caption,
    hides: (id) => id === "assignments",
    layers: [layer("slot", "Watched now", depthOf("assignments"), draw)],
  };
}

export async function timeline(run) {
  const rows = await outputOf(run, "timetable");
  if (!rows.length) return null;
  const slots = slotsOf(rows);
  const lanes = [...new Set(slots.flatMap(({ turns }) => [...turns.keys()]))];
  lanes.sort(new Intl.Collator("en", { numeric: true }).compare);
  const unlisted = lanes.splice(MOST_LANES).length;
  const [grid, time] = [el("div", { class: "lanes", tabindex: 0 }), el("output")];
  const columns = rows[0].cameras ? 24 : 12;
  let [now, timer] = [-1, 0];

  function drawLanes() {
    const first = Math.max(0, now - (now % columns));
    const page = slots.slice(first, first + columns);
    // A camera that stays on one POI is one long bar.
    const cells = (lane) => {
      const poiAt = (at) => page[at]?.turns.get(lane)?.poi;
      const starts = [...page.keys()].filter(
        (at) => poiAt(at) === undefined || poiAt(at) !== poiAt(at - 1),
      );
      return starts.map((at, place) => {
        const end = starts[place + 1] ?? page.length;
        const marks = [
          page[at].turns.has(lane) && "on",
          at <= now - first && now - first < end && "now",
        ];
        const blind = page[at].turns.get(lane)?.blind_seconds;
        const look = {
          class: marks.filter(Boolean).join(" "),
          colspan: end - at,
          title: blind ? `${poiAt(at)}, after ${number(blind)} s of turning` : poiAt(at),
        };
        return el("td", { ...look, onclick: () => go(first + at) }, poiAt(at));
      });
    };
    const heading = ({ start, period }, at) =>
      el(
        "th",
        { scope: "col", class: first + at === now && "now" },
        !(at % (columns / 12)) && clock(start),
        period !== page[at - 1]?.period && el("div", {}, el("b", {}, period)),
      );
    const times = page.map(heading);
    const body = lanes.map((lane) =>
      el("tr", {}, el("th", { scope: "row", title: lane }, lane), cells(lane)),
    );
    put(
      grid,
      el("table", {}, el("thead", {}, el("tr", {}, el("th"), times)), el("tbody", {}, body)),
      unlisted > 0 && el("p", { class: "hint" }, `And ${counted(unlisted, "more camera")}.`),
    );
  }

  function go(slot) {
    now = (slot + slots.length) % slots.length;
    slider.valueAsNumber = now;
    slider.setAttribute("aria-valuetext", clock(slots[now].start));
    put(time, clock(slots[now].start));
    drawLanes();
    update({ spotlight: { ...spotlightOf(run, slots[now]), onClose: rewind } });
  }

  function rewind() {
    [now, slider.value, time.value] = [-1, "0", ""];
    drawLanes();
  }

  function togglePlay() {
    const isLeft = () => !grid.isConnected || state.spotlight?.onClose !== rewind;
    clearInterval(timer);
    timer = timer ? 0 : setInterval(() => (isLeft() ? togglePlay() : go(now + 1)), PLAY_MS);
    put(play, timer ? "Pause" : "Play");
    if (timer) go(now + 1);
  }

  const play = button("Play", togglePlay, { class: "small" });
  const slider = el("input", {
    type: "range",
    max: slots.length - 1,
    value: 0,
    "aria-label": "Time slot",
    oninput: () => go(+slider.value),
  });
  const step = (label, name, by) =>
    button(label, () => go(by < 0 ? Math.max(now, 0) + by : now + by), {
      class: "small",
      "aria-label": name,
    });
  const controls = [play, step("‹", "Previous slot", -1), step("›", "Next slot", 1), slider, time];
  drawLanes();
  const figure = card(["Timetable", el("span", { class: "row stepper" }, controls)], grid);
  figure.classList.add("broad");
  return figure;
}
