// Learning a route: move a control, pick or touch its target, and add the route.

import { byId, make, offer, reason, redraw, setText } from "./dom.js";
import { addRoute, check, file } from "./editing.js";
import { SETTLING, hear, portHint } from "./learn-hearing.js";
import { targetsAt } from "./learn-targets.js";
import { call } from "./server.js";

const MOST_SUGGESTED = 6;
const IDLE = "Listen, then move or press a control.";

const panel = byId("learn-panel", HTMLElement);
const form = byId("learn", HTMLFormElement);
const [button, touch, append] = ["listen", "learn-touch", "append"].map((id) => byId(id, HTMLButtonElement));
const [endpoint, more, kind, action] = ["endpoint", "more", "kind", "action"].map((name) => byId(`learn-${name}`, HTMLSelectElement));
const [address, low, high] = ["address", "low", "high"].map((name) => byId(`learn-${name}`, HTMLInputElement));
const [hint, says, warning, result, suggested] = ["hint", "says", "warning", "result", "suggested"].map((name) => byId(`learn-${name}`, HTMLElement));

/** What is being listened for, and how to stop. @type {{ what: "control" | "target", stop: () => void } | undefined} */
let listening;
/** @type {Control[]} */
let controls = [];
/** @type {Endpoint[]} */
let endpoints = [];
/** @type {string[]} */
let variables = [];
let routeCount = 0;
/** The route that the warning is about. */
let checked = "";
/** The control that the user has picked, or begun to work with. Until then it is the likeliest. */
let picked = "";
/** The target, if it was learned by touch. @type {Control | undefined} */
let touched;
/** What the target list was made for. */
let listedFor = "";
let isStale = false;
let isAsking = false;

/** @param {Control} control */
function key({ endpoint, address, leading, row_argument, row_ends }) {
  const names = leading.map((name, index) => (index + 1 === row_argument ? `{${row_ends?.join("..")}}` : name));
  return `${endpoint}:${[address, ...names].join(" ")}`;
}

const chosen = () => controls.find((control) => key(control) === picked) ?? controls[0];

/** @param {Status} status */
export function offerTargets(status) {
  [endpoints, variables, routeCount] = [status.endpoints, Object.keys(status.variables), status.matched.length];
  offer(endpoint, endpoints.map(({ name }) => name));
}

/** @returns {Promise<LearnedRoute>} */
function ask() {
  const typed = [low, high].map((input) => input.value || input.placeholder);
  const [word, encoder] = kind.value.split(" ");
  const control = word ? { ...chosen(), kind: word, encoder } : chosen();
  const range = low.value || high.value ? typed : null;
  const to = `${endpoint.value}:${address.value}`;
  return call("learn", { body: { control, to, range, target: touched, action: action.value || null } });
}

/**
 * @param {"control" | "target"} [what] or nothing, to stop
 * @param {string} [ending] what to say then
 */
function listenFor(what, ending = IDLE) {
  listening?.stop();
  listening = undefined;
  delete form.dataset.live;
  button.ariaPressed = String(what === "control");
  touch.ariaPressed = String(what === "target");
  setText(button, what === "control" ? "Listening" : "Listen");
  setText(hint, what ? SETTLING : ending);
  if (!what) return;
  const stop = hear({
    ready() {
      form.dataset.live = what;
      const port = portHint(endpoints.find(({ name }) => name === endpoint.value));
      setText(hint, what === "control" ? "Move or press a control, or each of a row in turn." : `Now move the target from end to end, on its own device.${port}`);
    },
    news: what === "control" ? takeControls : takeTarget,
    lost: () => listenFor(undefined, "The connection was lost. Listen again."),
  });
  listening = { what, stop };
}

/** @param {Heard} heard */
function takeControls(heard) {
  const own = controls.find((control) => key(control) === picked);
  controls = heard.controls;
  if (own && !controls.some((control) => key(control) === picked)) controls.push(own);
  const ignored = heard.ignored.map((it) => `${it.endpoint}:${it.address} (${it.why})`);
  setText(byId("learn-ignored", HTMLElement), ignored.length ? `Ignored: ${ignored.join(", ")}` : "");
  if (!controls.length) form.hidden = true;
  isStale = true;
}

/** @param {Heard} heard */
function takeTarget(heard) {
  const source = chosen();
  const found = heard.controls.find((it) => it.endpoint !== source.endpoint || it.first !== source.first);
  if (!found) return;
  [touched, endpoint.value, address.value, low.value, high.value] = [found, found.endpoint, found.first, "", ""];
  isStale = true;
}

function showControls() {
  const group = byId("controls", HTMLElement);
  // They keep their places while values move, or they could not be picked.
  const sorted = [...controls].sort((a, b) => key(a).localeCompare(key(b), "en", { numeric: true }));
  redraw(group, sorted.map(key), () =>
    sorted.map((control) => {
      const radio = Object.assign(make("input"), { type: "radio", name: "control", value: key(control) });
      return make("label", "", radio, make("span", "", make("span", "mono", key(control)), " ", make("span", "dim")));
    }),
  );
  group.querySelectorAll("input").forEach((radio, index) => (radio.checked = sorted[index] === chosen()));
  group.querySelectorAll(".dim").forEach((span, index) => {
    const { label, range, kind } = sorted[index];
    setText(span, range && kind.startsWith("fader") ? `${label}, ${range.join(" to ")}` : label);
  });
}

/** @param {string} text */
function setAddress(text) {
  address.value = text;
  changed(address);
}

async function showTargets() {
  const [target, { kind: heard, first }] = [endpoints.find(({ name }) => name === endpoint.value), chosen()];
  const wanted = `${endpoint.value} ${kind.value || heard} ${first}`;
  if (target && wanted !== listedFor) {
    const { likely, all } = await targetsAt(target, { kind: kind.value || heard, first }, variables);
    listedFor = wanted;
    const buttons = [...likely.slice(0, MOST_SUGGESTED), { name: "The same address", address: "" }].map(({ name, address }) =>
      Object.assign(make("button", "", name), { type: "button", value: address, title: address, onclick: () => setAddress(address) }),
    );
    suggested.replaceChildren(...buttons);
    more.replaceChildren(new Option("More controls", ""), ...all.map(({ name, address }) => new Option(name, address)));
    more.hidden = !all.length;
  }
  suggested.querySelectorAll("button").forEach((it) => (it.ariaPressed = String(it.value === address.value)));
  more.value = address.value;
  if (more.selectedIndex < 0) more.value = "";
}

/**
 * Says what `check` would of the route, before it is added.
 * @param {LearnedRoute} learned
 */
async function showWarning({ route, keys }) {
  if (route === checked) return;
  checked = route;
  const { findings = [] } = await check({ changes: [{ op: "add", path: ["route"], value: keys }] }).catch((error) => error);
  const own = findings.find((/** @type {Finding} */ { path }) => path[0] === "route" && path[1] === routeCount);
  if (route === checked) setText(warning, own ? `But ${own.text}; ${own.help}` : "");
}

/** @param {LearnedRoute} learned */
function showRoute(learned) {
  showWarning(learned);
  setText(byId("learned", HTMLElement), learned.route);
  setText(says, `${learned.says} ${chosen()?.advice ?? ""}`.trim(), "");
  [low.placeholder, high.placeholder] = learned.range ?? ["", ""];
  byId("learn-action-field", HTMLElement).hidden = !learned.action;
}

function open() {
  const others = endpoints.filter(({ name, type }) => name !== chosen().endpoint && type !== "router");
  // The last route's target is the likeliest for the next.
  const last = listedFor && others.find(({ name }) => name === endpoint.value);
  endpoint.value = (last || others.find(({ sent }) => sent > 0) || others.at(-1))?.name ?? endpoint.value;
  [listedFor, form.hidden] = ["", false];
}

async function refresh() {
  if (!isStale || isAsking || !controls.length) return;
  [isStale, isAsking] = [false, true];
  const isNew = form.hidden;
  // It is at the foot of the page, where shrinking would move its fields under the pointer.
  form.style.minHeight = isNew ? "" : `${form.offsetHeight}px`;
  if (isNew) open();
  showControls();
  try {
    await showTargets();
    showRoute(await ask());
    append.ariaDisabled = null;
  } catch (error) {
    setText(says, reason(error), "error");
    setText(byId("learned", HTMLElement), "");
    setText(warning, (checked = ""));
    append.ariaDisabled = "true";
  }
  // The panel has grown, perhaps past the edge of the screen.
  if (isNew && document.activeElement === button) panel.scrollIntoView({ block: "nearest" });
  isAsking = false;
}

/** @param {EventTarget | null} field */
function changed(field) {
  const isRadio = field instanceof HTMLInputElement && field.type === "radio";
  picked = isRadio ? field.value : key(chosen());
  if (isRadio) kind.value = action.value = "";
  if (field === more) address.value = more.value;
  if (field === endpoint) address.value = "";
  if (field === endpoint || field === address || field === more) {
    touched = undefined;
    if (listening?.what === "target") listenFor();
  }
  setText(result, "");
  isStale = true;
  refresh();
}

async function add() {
  try {
    const way = `${key(chosen())} → ${endpoint.value}${address.value && ":"}${address.value}`;
    const learned = await ask();
    showRoute(learned);
    setText(result, "Adding…", "dim");
    const { findings } = await addRoute(learned.keys);
    const place = [file()?.document?.route ?? []].flat().length - 1;
    const own = findings.find(({ path }) => path[0] === "route" && path[1] === place);
    listenFor(undefined, "Listen again for the next.");
    [controls, form.hidden] = [[], true];
    button.focus();
    const added = `Added ${way}. ${learned.says}`;
    setText(result, own ? `${added} But ${own.text}; ${own.help}` : added, own ? "warn" : "good");
  } catch (error) {
    setText(result, reason(error), "error");
  }
}

setInterval(refresh, 150);

export function startLearning() {
  [controls, picked, checked, touched, form.hidden] = [[], "", "", undefined, true];
  for (const field of [address, low, high, kind, action]) field.value = "";
  setText(result, "");
  setText(byId("learn-ignored", HTMLElement), "");
  listenFor("control");
  button.focus();
  panel.scrollIntoView({ block: "nearest" });
}

button.onclick = () => (listening?.what === "control" ? listenFor() : startLearning());

touch.onclick = () => {
  picked = key(chosen());
  listenFor(listening?.what === "target" ? undefined : "target");
};

form.addEventListener("input", (event) => changed(event.target));

/** A second click must not add it twice. @type {Promise<unknown> | undefined} */
let adding;
form.addEventListener("submit", (event) => {
  event.preventDefault();
  adding ??= add().finally(() => (adding = undefined));
});
