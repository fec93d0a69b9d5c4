// Sending a message by hand.

import { byId, clockTime, offer, reason, setText } from "./dom.js";
import { call } from "./server.js";

const endpoint = byId("send-endpoint", HTMLSelectElement);
const result = byId("send-result", HTMLElement);

/** @param {Endpoint[]} endpoints */
export const offerEndpoints = (endpoints) => offer(endpoint, endpoints.map(({ name }) => name));

byId("send", HTMLFormElement).onsubmit = (event) => {
  event.preventDefault();
  const message = `${endpoint.value}:${byId("send-message", HTMLInputElement).value}`;
  call("send", { body: { message, direction: byId("send-direction", HTMLSelectElement).value } }).then(
    () => setText(result, `Sent at ${clockTime(Date.now() / 1000)}`, "good"),
    (error) => setText(result, reason(error), "error"),
  );
};
