// What kind of control a JSON schema calls for.

/** @import { Fields, Process } from "../types.js" */
/** @typedef {{ pointer: string, get(): any, set(value: any): void }} Slot */

/** @type {(schema: Fields) => Fields[]} */
const membersOf = (schema) => schema.anyOf ?? schema.oneOf ?? [];

/**
 * The schema without its "or null" wrapping.
 * @type {(schema: Fields) => Fields}
 */
export function bare(schema) {
  const members = membersOf(schema).filter((member) => member.type !== "null");
  if (members.length === membersOf(schema).length) return schema;
  const { anyOf, oneOf, ...rest } = schema;
  return members.length === 1 ? { ...members[0], ...rest } : { ...rest, anyOf: members };
}

/**
 * The member of a union that names an uploaded file, if it has one.
 * @type {(schema: Fields) => Fields | undefined}
 */
export const datasetSchema = (schema) =>
  schema.properties?.dataset ? schema : membersOf(schema).map(datasetSchema).find(Boolean);

/** @param {Fields} schema */
export const takesNumbers = (schema) =>
  membersOf(schema).some(({ items }) => items?.type === "number");

/**
 * For a union of objects told apart by one constant field: {tag, members by its value}.
 * @param {Fields} schema
 */
export function variantsOf(schema) {
  const members = membersOf(schema);
  /** @type {(member: Fields, name: string) => unknown} */
  const constant = (member, name) => member.properties?.[name]?.const;
  const tag = Object.keys(members[0]?.properties ?? {}).find((name) =>
    members.every((member) => constant(member, name) !== undefined),
  );
  return tag && { tag, members: new Map(members.map((member) => [constant(member, tag), member])) };
}

/** @param {Fields} schema */
export function kindOf(schema) {
  if (datasetSchema(schema)) return "source";
  if (variantsOf(schema)) return "variants";
  if (schema.enum || schema.type === "boolean") return "choice";
  if (schema.properties) return "group";
  if (schema.type === "integer" || schema.type === "number") return "number";
  if (schema.type === "string") return "text";
  const item = schema.items ?? schema.prefixItems?.[0];
  if (item?.properties) return "groups";
  return ["string", "number", "integer"].includes(item?.type) ? "list" : "json";
}

/**
 * A process's inputs as one object schema, with those of a layout first and in its words.
 * @type {(process: Process, layout?: Fields) => Fields}
 */
export function inputsSchema({ inputs }, layout = {}) {
  const entries = Object.entries({ ...layout, ...inputs });
  return {
    properties: Object.fromEntries(
      entries.map(([name, { description, schema }]) => [
        name,
        { description, ...schema, ...layout[name] },
      ]),
    ),
    required: entries.filter(([, input]) => input.minOccurs > 0).map(([name]) => name),
  };
}

/**
 * A place in the request. Emptying an object's last field removes the object.
 * @type {(parent: Slot, name: string) => Slot}
 */
export function slotIn(parent, name) {
  return {
    pointer: `${parent.pointer}/${name}`,
    get: () => parent.get()?.[name],
    set(value) {
      const object = { ...parent.get(), [name]: value };
      if (value === undefined) delete object[name];
      parent.set(Object.keys(object).length ? object : undefined);
    },
  };
}
