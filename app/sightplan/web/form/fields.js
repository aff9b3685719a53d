// A form made from a JSON schema. Each control writes straight into its slot of the request.

/** @import { Fields } from "../types.js" */
/** @import { Slot } from "./schema.js" */

import { button, el, prose, put } from "../dom.js";
import { humanise, text } from "../format.js";
import { firstThose } from "../ranking.js";
import { bare, kindOf, slotIn, variantsOf } from "./schema.js";
import { sourceControl } from "./source.js";

const ALWAYS_SHOWN = new Set([
  "time_limit",
  "budget",
  "max_sites",
  "buildings",
  "surface",
  "camera",
  "range",
  "height",
]);
// The figures that a planner varies most come first, above the tables.
const LEADING = new Set(["max_sites", "towers", "cameras_per_tower", "high_resolution", "budget"]);

/** Text that does not parse is sent as it is, so that the service's error appears at the field. */
function typed(tag, slot, schema, { show = (value) => String(value), parse }) {
  const hasDefault = schema.default != null && text(schema.default) !== "None";
  const example = schema.examples?.[0];
  const input = el(tag, {
    placeholder: hasDefault
      ? show(schema.default)
      : example !== undefined && `e.g. ${show(example)}`,
    inputmode: schema.minimum >= 0 || schema.exclusiveMinimum >= 0 ? "decimal" : null,
    autocomplete: "off",
    oninput: () => slot.set(input.value.trim() ? parse(input.value.trim()) : undefined),
  });
  input.value =
    slot.get() === undefined || (slot.get() === null && !hasDefault) ? "" : show(slot.get());
  return input;
}

/** Thousands may be grouped, as the page itself writes them. */
function numberOrText(entry) {
  const digits = /^[1-9]\d{0,2}([ ,]\d{3})+$/.test(entry) ? entry.replace(/[ ,]/g, "") : entry;
  return Number.isFinite(Number(digits)) ? Number(digits) : jsonOrText(entry);
}

function jsonOrText(entry) {
  try {
    return JSON.parse(entry);
  } catch {
    return entry;
  }
}

const inWords = (value) => (typeof value === "string" ? humanise(value) : text(value));

function select(values, chosen, onChoice, nameOf = inWords) {
  const option = (value) => el("option", { selected: value === chosen }, nameOf(value));
  return el(
    "select",
    { onchange: (event) => onChoice(values[event.target.selectedIndex]) },
    values.map(option),
  );
}

const CONTROLS = {
  source: sourceControl,
  text: (slot, schema) => typed("input", slot, schema, { parse: String }),
  number: (slot, schema) => typed("input", slot, schema, { parse: numberOrText }),
  json: (slot, schema) =>
    typed("textarea", slot, schema, {
      show: (value) => (typeof value === "string" ? value : JSON.stringify(value)),
      parse: jsonOrText,
    }),
  list(slot, schema) {
    const item = schema.items?.type === "string" ? String : numberOrText;
    const parse = (entry) =>
      entry
        .split(",")
        .map((part) => part.trim())
        .filter(Boolean)
        .map(item);
    return typed("input", slot, schema, { show: (list) => [list].flat().join(", "), parse });
  },
  choice(slot, schema) {
    const values = schema.enum ?? [false, true];
    const chosen =
      slot.get() === undefined || (slot.get() === null && !values.includes(null))
        ? (schema.default ?? undefined)
        : slot.get();
    const offered = new Set([...(schema.default == null ? [undefined] : []), ...values, chosen]);
    return select([...offered], chosen, slot.set, schema.nameOf);
  },
};

/** A menu of the union's members, over the fields of the chosen one. */
function variants(name, slot, { tag, members }) {
  const body = el("div", { class: "stack" });
  const show = () => {
    const member = members.get(slot.get()[tag]);
    const { [tag]: _, ...properties } = member.properties;
    const hint = el("p", { class: "hint" }, prose(member.description?.split("\n\n")[0]));
    put(body, hint, fields(slot, { ...member, properties }));
  };
  // Trying another member and coming back loses nothing.
  const earlier = new Map();
  const choose = (choice) => {
    earlier.set(slot.get()[tag], slot.get());
    slot.set(earlier.get(choice) ?? { [tag]: choice });
    show();
  };
  if (!members.has(slot.get()?.[tag])) slot.set({ [tag]: [...members.keys()][0] });
  const menu = select([...members.keys()], slot.get()[tag], choose);
  menu.setAttribute("aria-label", `${humanise(name)} ${tag}`);
  show();
  return [menu, body];
}

/** A list of objects: the fields of each, and buttons to add and remove one. */
function groups(slot, { items }) {
  const body = el("div", { class: "stack" });
  const set = (list) => slot.set(list.length ? list : undefined);
  const show = () => {
    const group = (_, at) => {
      const own = {
        pointer: `${slot.pointer}/${at}`,
        get: () => slot.get()[at],
        set: (value = {}) => set(slot.get().with(at, value)),
      };
      const drop = button("Remove", () => (set(slot.get().toSpliced(at, 1)), show()), {
        class: "link",
      });
      return el(
        "fieldset",
        { class: "field", "data-pointer": own.pointer },
        el("legend", {}, at + 1),
        fields(own, items),
        el("div", {}, drop),
      );
    };
    const add = button("Add one", () => (set([...(slot.get() ?? []), {}]), show()), {
      class: "small",
    });
    return put(body, (slot.get() ?? []).map(group), el("div", {}, add));
  };
  return show();
}

/** An object that means something even when empty, so that only its switch removes it. */
function switched(slot, schema) {
  const own = { ...slot, set: (value = {}) => slot.set(value) };
  const body = el("div", {});
  const show = () => put(body, slot.get() && fields(own, schema, [], true));
  let earlier = {};
  function onchange({ target }) {
    earlier = slot.get() ?? earlier;
    slot.set(target.checked ? earlier : undefined);
    show();
  }
  const box = el("input", { type: "checkbox", checked: Boolean(slot.get()), onchange });
  show();
  return [el("label", { class: "tick" }, box, schema.switchLabel), body];
}

function field(name, slot, schema) {
  const label = schema.label ?? humanise(name);
  const kind = kindOf(schema);
  const id = `field${slot.pointer}`;
  // A table's columns are listed in its own dialog.
  const hint = el(
    "p",
    { class: "hint", id: `${id}/hint` },
    prose(schema.description?.replace(/ Fields: .*/s, "")),
  );
  if (!(kind in CONTROLS)) {
    const union = variantsOf(schema);
    const members = schema.switchLabel ? switched : kind === "group" ? fields : groups;
    const body = union ? variants(name, slot, union) : [hint, members(slot, schema)];
    return el(
      "fieldset",
      { class: "field", "data-pointer": slot.pointer },
      el("legend", {}, label),
      body,
    );
  }
  const control = CONTROLS[kind](slot, schema, label);
  control.id = id;
  control.setAttribute("aria-describedby", hint.id);
  return el(
    "div",
    { class: kind === "number" ? "field number" : "field", "data-pointer": slot.pointer },
    el("label", { for: id }, label),
    control,
    hint,
  );
}

/**
 * The fields of an object. Those neither required, filled in nor in `common` are folded away.
 * If `isLaidOut`, their order stands, and `common` is all that is asked.
 * @type {(slot: Slot, schema: Fields, common?: string[], isLaidOut?: boolean) => HTMLElement}
 */
export function fields(slot, { properties, required = [] }, common = [], isLaidOut = false) {
  const entries = Object.entries(properties);
  const ordered = isLaidOut ? entries : firstThose(entries, ([name]) => LEADING.has(name));
  const all = ordered.map(([name, given]) => {
    const [schema, own] = [bare(given), slotIn(slot, name)];
    const isUsual = ALWAYS_SHOWN.has(name) || (schema.enum && common.length);
    const isAsked = required.includes(name) || common.includes(name) || (isUsual && !isLaidOut);
    // The catalogue's dialog has the mounts' prices.
    const isFilled = own.get() != null && name !== "mount_types";
    return { element: field(name, own, schema), shown: isAsked || isFilled };
  });
  const folded = all.length > 3 ? all.filter(({ shown }) => !shown) : [];
  const elements = (some) => some.map(({ element }) => element);
  return el(
    "div",
    { class: "fields" },
    elements(all.filter((one) => !folded.includes(one))),
    folded.length > 0 &&
      el(
        "details",
        {},
        el("summary", {}, "More options"),
        el("div", { class: "fields" }, elements(folded)),
      ),
  );
}
