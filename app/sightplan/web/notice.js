// Failures that belong to no field.

import { button, byId, put } from "./dom.js";

export const clearNotice = () => put(byId("notice"));

/** @param {string} message */
export function notify(message) {
  put(byId("notice"), message, button("Dismiss", clearNotice, { class: "link" }));
}
