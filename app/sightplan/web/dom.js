// Builds elements. Strings only ever become text nodes, so no user's text can be markup.

/** @typedef {Record<string, any>} Attributes */

/**
 * @template {HTMLElement | SVGElement} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {unknown[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  return put(element, children);
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {...unknown} children
 */
export const el = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {...unknown} children
 */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** The control that has the focus, or else the body. */
export const focused = () => /** @type {HTMLInputElement} */ (document.activeElement);

/** @type {(parent: ParentNode, selector: string) => HTMLInputElement[]} */
export const controlsIn = (parent, selector) => Array.from(parent.querySelectorAll(selector));

/** @param {HTMLCanvasElement | OffscreenCanvas} canvas */
export const penOf = (canvas, options = {}) =>
  /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", options));

/** One of the elements of index.html. @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Replaces the children. Lists are flattened; null, undefined, false and "" are left out.
 * @template {Element} E
 * @param {E} element
 * @param {...any} children
 */
export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** @type {(label: unknown, onclick: Function, attributes?: Attributes) => HTMLButtonElement} */
export const button = (label, onclick, attributes = {}) =>
  el("button", { type: "button", onclick, ...attributes }, label);

/** @type {(headers: unknown[], rows: unknown[][]) => HTMLElement} */
export const table = (headers, rows) =>
  el(
    "div",
    { class: "scroll", tabindex: 0 },
    el(
      "table",
      {},
      el(
        "thead",
        {},
        el(
          "tr",
          {},
          headers.map((header) => el("th", { scope: "col" }, header)),
        ),
      ),
      el(
        "tbody",
        {},
        rows.map((row) =>
          el(
            "tr",
            {},
            row.map((cell) => el("td", {}, cell)),
          ),
        ),
      ),
    ),
  );

/**
 * A list of [name, value] pairs.
 * @param {unknown[][]} pairs
 */
export const facts = (pairs) =>
  el(
    "dl",
    { class: "facts" },
    pairs.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]),
  );

/** Text from the service, in which `backticks` mark the name of an input. */
export const prose = (text = "") =>
  text.split(/`([\w -]+)`/).map((part, place) => (place % 2 ? el("code", {}, part) : part));

/**
 * Shows a modal dialog, which leaves the document when it closes.
 * @type {(title: string, ...children: unknown[]) => HTMLDialogElement}
 */
export function openDialog(title, ...children) {
  const dialog = el("dialog", { "aria-label": title }, el("h2", {}, title), children);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * Asks for one line of text. Gives null if the user cancels.
 * @type {(title: string, words: Record<string, string | undefined>) => Promise<string | null>}
 */
export function ask(title, { label, hint, action, type = "text", value = "" }) {
  return new Promise((resolve) => {
    const input = el("input", { type, value, required: true, autocomplete: "off" });
    const form = el(
      "form",
      { method: "dialog", onsubmit: () => resolve(input.value.trim()) },
      el("p", { class: "hint" }, prose(hint)),
      el("label", { class: "field" }, label, input),
      el(
        "div",
        { class: "row end" },
        button("Cancel", () => dialog.close()),
        el("button", { class: "primary" }, action),
      ),
    );
    const dialog = openDialog(title, form);
    dialog.addEventListener("close", () => resolve(null));
  });
}
