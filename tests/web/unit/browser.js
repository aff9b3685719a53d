// The little of a browser that the page's modules touch as they load.

Object.assign(globalThis, { location: { hash: "" } });
Object.defineProperty(globalThis, "sessionStorage", { value: { getItem: () => null } });
