// Learning a route: move a control, pick a target, and get its [[route]].

import { byId, make, offer, reason, redraw, setText } from "./dom.js";
import { wish } from "./messages.js";
import { call, listen } from "./server.js";

const form = byId("learn", HTMLFormElement);
const button = byId("listen", HTMLButtonElement);
const endpoint = byId("learn-endpoint", HTMLSelectElement);
const append = byId("append", HTMLButtonElement);
const [address, low, high] = ["address", "low", "high"].map((name) => byId(`learn-${name}`, HTMLInputElement));
const [hint, result] = [byId("learn-hint", HTMLElement), byId("learn-result", HTMLElement)];

/** @type {WebSocket | undefined} */
let socket;
/** @type {Control[]} */
let controls = [];
/** @type {Endpoint[]} */
let endpoints = [];
/** The control that the user has picked. Until then it is the one that has moved most. */
let picked = "";
let isStale = false;
let isAsking = false;

/** @param {Control} control */
const key = (control) => `${control.endpoint}:${control.address}`;
const chosen = () => controls.find((control) => key(control) === picked) ?? controls[0];

/** @param {Endpoint[]} all */
export function offerTargets(all) {
  endpoints = all;
  offer(endpoint, all.map(({ name }) => name));
}

/** @param {boolean} isAppended */
function ask(isAppended) {
  const to = `${endpoint.value}:${address.value}`;
  return call("learn", { body: { control: chosen(), to, range: [low.value, high.value], append: isAppended } });
}

/** @param {boolean} isOn */
function setListening(isOn) {
  socket?.close();
  socket = undefined;
  button.setAttribute("aria-pressed", String(isOn));
  setText(button, isOn ? "Listening" : "Listen");
  setText(hint, isOn ? "Move a control from end to end." : "Listen, then move a control from end to end.");
  if (!isOn) return;
  [controls, picked, form.hidden] = [[], "", true];
  socket = listen("learn", wish(), (news) => {
    const own = controls.find((control) => key(control) === picked);
    controls = news.controls;
    if (own && !controls.some((control) => key(control) === picked)) controls.push(own);
    isStale = true;
  });
  socket.onopen = () => (form.dataset.live = "");
  socket.onclose = () => delete form.dataset.live;
}

function suggestRange() {
  const isMidi = endpoints.find(({ name }) => name === endpoint.value)?.format === "midi";
  [low.value, high.value] = isMidi ? ["0", "127"] : ["0.0", "1.0"];
}

function showControls() {
  const group = byId("controls", HTMLElement);
  // Rows keep their places while values move, or they could not be picked.
  const sorted = [...controls].sort((a, b) => key(a).localeCompare(key(b)));
  redraw(group, sorted.map(key), () =>
    sorted.map((control) => {
      const radio = Object.assign(make("input"), { type: "radio", name: "control", onclick: () => (picked = key(control)) });
      return make("label", "", radio, key(control), make("span", "dim"));
    }),
  );
  group.querySelectorAll("input").forEach((radio, index) => (radio.checked = sorted[index] === chosen()));
  group.querySelectorAll("span").forEach((span, index) => setText(span, sorted[index].range?.join(" to ") ?? ""));
}

setInterval(async () => {
  if (!isStale || isAsking || !controls.length) return;
  [isStale, isAsking] = [false, true];
  if (form.hidden) {
    const others = endpoints.filter(({ name }) => name !== chosen().endpoint);
    endpoint.value = (others.find(({ sent }) => sent > 0) ?? others[0])?.name ?? endpoint.value;
    suggestRange();
    form.hidden = false;
  }
  showControls();
  try {
    setText(byId("learned", HTMLElement), (await ask(false)).route);
    setText(result, "");
    append.disabled = false;
  } catch (error) {
    setText(result, reason(error), "error");
    append.disabled = true;
  }
  isAsking = false;
}, 150);

button.onclick = () => setListening(!socket);
endpoint.oninput = suggestRange;
form.oninput = () => (isStale = true);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  setListening(false);
  [append.disabled, isStale] = [true, false];
  ask(true).then(
    ({ route }) => {
      setText(byId("learned", HTMLElement), route);
      setText(result, "Added to the end of the file.", "good");
    },
    (error) => setText(result, reason(error), "error"),
  );
});
