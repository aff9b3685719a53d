// Builds elements. Strings only ever become text nodes, so no user's text can be markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null)
      element.setAttribute(name, value === true ? "" : value);
  }
  return put(element, children);
}

export const el = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

/** Replaces the children. Lists are flattened; null, undefined, false and "" are left out. */
export function put(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const button = (label, onclick, attributes = {}) =>
  el("button", { type: "button", onclick, ...attributes }, label);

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

/** A list of [name, value] pairs. */
export const facts = (pairs) =>
  el(
    "dl",
    { class: "facts" },
    pairs.map(([name, value]) => [el("dt", {}, name), el("dd", {}, value)]),
  );

/** Text from the service, in which `backticks` mark the name of an input. */
export const prose = (text = "") =>
  text.split(/`([\w -]+)`/).map((part, place) => (place % 2 ? el("code", {}, part) : part));

/** Shows a modal dialog, which leaves the document when it closes. */
export function openDialog(title, ...children) {
  const dialog = el("dialog", { "aria-label": title }, el("h2", {}, title), children);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Asks for one line of text. Gives null if the user cancels. */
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
