// What a transport says of its endpoint: for O2, the clock, the processes and the services.

import { byId, make, redraw, setText } from "./dom.js";
import { call } from "./server.js";

/** A tap on a service ends by itself, unless it is asked for again. */
const RENEWAL_MS = 2000;

/** @type {Set<string>} The order for each tap that is on. */
const taps = new Set();

/** @param {string} message */
const order = (message) => call("send", { body: { message, direction: "out" } }).catch(() => {});

setInterval(() => document.hidden || taps.forEach(order), RENEWAL_MS);

/**
 * @param {string} endpoint
 * @param {string} service
 */
function tapButton(endpoint, service) {
  const [button, message] = [make("button", "", "Tap"), `${endpoint}:/_o2/tap s:${service}`];
  button.setAttribute("aria-label", `Tap the service ${service}`);
  button.setAttribute("aria-pressed", String(taps.has(message)));
  button.onclick = () => {
    if (!taps.delete(message)) taps.add(message);
    taps.forEach(order);
    button.setAttribute("aria-pressed", String(taps.has(message)));
    const filter = byId("filter", HTMLInputElement);
    filter.value = taps.size ? "/_tap/" : "";
    filter.dispatchEvent(new Event("input"));
  };
  return button;
}

/**
 * @param {HTMLElement} list
 * @param {Endpoint} endpoint
 */
export function showFacts(list, { name, type, facts }) {
  // Processes come last, since there can be a hundred.
  const keys = Object.keys(facts).filter((key) => key !== "listening");
  keys.sort((a, b) => Number(a.startsWith("process ")) - Number(b.startsWith("process ")));
  redraw(list, keys, () =>
    keys.map((key) => {
      const service = type === "o2" && /^service (\S+)$/.exec(key)?.[1];
      return make("div", "", make("span", "", make("b", "", key), make("span", "fact")), service ? tapButton(name, service) : "");
    }),
  );
  list.querySelectorAll(".fact").forEach((value, index) => setText(value, facts[keys[index]]));
}
