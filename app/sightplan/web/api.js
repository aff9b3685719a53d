// The service's public API. Addresses are relative to this file, so any mount prefix works.

/** @import { Fields } from "./types.js" */

import { ask, el } from "./dom.js";

const ROOT = new URL("../", import.meta.url);
const KEY = `sightplan-key ${ROOT.pathname}`;

/** The token of a read-only link, if the page was opened by one. */
export const share = new URLSearchParams(location.hash.slice(1)).get("share");
export const isShared = Boolean(share);

class Problem extends Error {
  /** @param {Fields} reply */
  constructor({ title, detail, status, errors = [] }) {
    super(detail || title);
    Object.assign(this, { status, errors });
  }
}

/** @type {Promise<string | null> | null} */
let asking = null;

/**
 * Every request that is refused meanwhile waits on the one dialog.
 * @param {string | null} refused
 */
function askForKey(refused) {
  asking ??= ask("API key needed", {
    label: "API key",
    hint: refused
      ? "That key was not accepted. Check it, or ask for a new one."
      : "Whoever runs this service can make you one with `sightplan keys create NAME`.",
    action: "Continue",
    type: "password",
  }).then((key) => {
    asking = null;
    // A header can carry only ASCII: anything else must reach the service, to be refused there.
    if (key) sessionStorage.setItem(KEY, key.replace(/[^ -~]/g, "?"));
    return key;
  });
  return asking;
}

/** @type {(path: string, options?: RequestInit) => Promise<Response>} */
async function request(path, { headers, ...options } = {}) {
  for (;;) {
    const key = share || sessionStorage.getItem(KEY);
    const response = await fetch(new URL(path, ROOT), {
      ...options,
      // The first keeps the service from offering Basic, for which the browser has its own dialog.
      headers: {
        "X-Requested-With": "fetch",
        ...headers,
        ...(key && { Authorization: `Bearer ${key}` }),
      },
    }).catch(() => {
      throw new Problem({ title: "The service cannot be reached. Is it running?", status: 503 });
    });
    if (response.ok) return response;
    const { status } = response;
    const needsKey = status === 401 && !isShared;
    if (needsKey && (key !== sessionStorage.getItem(KEY) || (await askForKey(key)))) continue;
    const problem = await response.json().catch(() => ({}));
    throw new Problem({ title: `The service answered with status ${status}.`, ...problem, status });
  }
}

/**
 * A template tag that escapes each value: path`jobs/${id}`.
 * @type {(parts: TemplateStringsArray, ...values: any[]) => string}
 */
export const path = (parts, ...values) => String.raw(parts, ...values.map(encodeURIComponent));

/** @param {string} address */
export const get = async (address) => (await request(address)).json();

const remembered = new Map();

/**
 * Forms are built from the fuller of a process description's two schemas.
 * @param {Fields} reply
 */
function withFullSchemas(reply) {
  for (const field of [reply.inputs, reply.outputs].flatMap((all) => Object.values(all ?? {})))
    if (field?.jsonSchema) field.schema = field.jsonSchema;
  return reply;
}

/**
 * For what never changes while the page is open.
 * @type {(address: string) => Promise<any>}
 */
export function getOnce(address) {
  if (!remembered.has(address)) {
    /** @param {Error} problem */
    const forget = (problem) => (remembered.delete(address), Promise.reject(problem));
    remembered.set(address, get(address).then(withFullSchemas, forget));
  }
  return remembered.get(address);
}

/** @type {(address: string, options?: RequestInit) => Promise<Blob>} */
export const getBlob = async (address, options) => (await request(address, options)).blob();

/** @param {string} address */
export const remove = (address) => request(address, { method: "DELETE" });

/** @type {(address: string, body?: unknown, method?: string) => Promise<any>} */
export async function send(address, body, method = "POST") {
  const headers = { "Content-Type": "application/json" };
  return (await request(address, { method, headers, body: JSON.stringify(body) })).json();
}

/** @type {(name: string, body: Blob) => Promise<Fields>} */
export async function upload(name, body) {
  const headers = { "Content-Type": "application/octet-stream" };
  return (await request(path`datasets?filename=${name}`, { method: "POST", headers, body })).json();
}

/**
 * Through fetch, because a plain link cannot carry the key. `filename` is for a reply with none.
 * `onStep` hears how far the file is, if the address has `poll=true`.
 * @type {(address: string, filename: string, onStep?: (step: string) => void) => Promise<void>}
 */
export async function download(address, filename, onStep) {
  let reply = await request(address);
  while (reply.status === 202) {
    onStep?.((await reply.json()).message);
    reply = await request(address);
  }
  const said = reply.headers.get("Content-Disposition") ?? "";
  const wide = /filename\*=UTF-8''([^;]+)/.exec(said)?.[1];
  const name = wide ? decodeURIComponent(wide) : (/filename="([^"]+)"/.exec(said)?.[1] ?? filename);
  const href = URL.createObjectURL(await reply.blob());
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
