// The endpoints and routes of the file, to search, open and reorder.

import { byId, figure, make, plain, reason, redraw, setText, toast } from "../dom.js";
import { file, save } from "../editing.js";
import { withNames } from "../story.js";
import { catalogue } from "./catalogue.js";
import { dragRows } from "./dragging.js";
import { editEndpoint } from "./endpoint-form.js";
import { editRoute } from "./route-form.js";
import { isTable, listOf, shown } from "./values.js";
import { button, focusOn, keepingFocus, sentence, wording } from "./widgets.js";

const PAGE = 50;
const MOST_LATEST = 5;
const STATES = { up: ["Connected", "good"], listening: ["Listening", "name"], waiting: ["Waiting", "warn"], failed: ["Cannot open", "error"] };
const [endpointList, routeList] = [byId("edit-endpoints", HTMLElement), byId("edit-routes", HTMLElement)];
const [search, more] = [byId("edit-search", HTMLInputElement), byId("edit-more", HTMLButtonElement)];
let most = PAGE;
let isMoving = false;
/** The places of the routes that the last edit brought, which are listed however far down they are. */
const edited = { all: /** @type {Keys[]} */ ([]), known: new Set(), latest: /** @type {number[]} */ ([]) };

/**
 * The worst finding about a table.
 * @param {Path} path
 */
function trouble([list, which]) {
  const found = file()?.findings.find(({ path }) => path[0] === list && (path[1] === which || (list === "route" && which === 0 && typeof path[1] !== "number")));
  return found ? make("span", `small ${found.is_warning ? "warn" : "error"}`, wording(found)) : "";
}

/**
 * @param {string} key its `data-focus`
 * @param {() => void} open
 * @param {(Node | string)[]} parts
 */
function opener(key, open, ...parts) {
  const element = button("", open, { look: "entry" });
  element.append(...parts);
  element.dataset.focus = key;
  return element;
}

/** @param {[string, Toml | undefined]} pair */
function brief([key, value]) {
  const scale = key === "scale" && isTable(value) ? value : undefined;
  if (!scale) return value === true ? key.replaceAll("_", " ") : `${key.replaceAll("_", " ")} ${shown(value)}`;
  const ends = (/** @type {Toml | undefined} */ points) => [listOf(points)[0], listOf(points).at(-1)].map(shown).join("…");
  return `${ends(scale.from)} becomes ${ends(scale.to)} ${shown(scale.curve)}`.trim();
}

export function showEndpoints() {
  const all = Object.entries(file()?.document?.endpoint ?? {});
  const stateOf = (/** @type {string} */ name) => catalogue.endpoints.find((it) => it.name === name);
  const rows = () =>
    all.map(([name, keys]) => {
      const now = stateOf(name);
      const [state, tone] = now ? STATES[now.state] : ["Not running", "dim"];
      const about = [shown(keys.type), ...Object.entries(keys).filter(([key]) => key !== "type").slice(0, 3).map(brief)].filter(Boolean).join(" · ");
      const title = make("span", "entry-title", make("b", "", name), now?.muted ? make("span", "small warn", "Muted") : "", make("span", `small state ${tone}`, state));
      const detail = now && tone !== "good" && tone !== "name" ? make("span", `small ${tone}`, sentence(now.detail)) : "";
      return make("li", "", opener(`endpoint ${name}`, () => editEndpoint(name), title, make("span", "small", about), detail, trouble(["endpoint", name])));
    });
  const states = all.map(([name]) => [stateOf(name)?.state, stateOf(name)?.detail, stateOf(name)?.muted]);
  keepingFocus(endpointList, () => redraw(endpointList, [file()?.revision, file()?.findings.length, states], rows));
}

/**
 * @param {number} from
 * @param {number | undefined} to
 * @param {string} control that keeps the focus
 */
async function move(from, to, control) {
  if (to === undefined || from === to || isMoving) return;
  isMoving = true;
  const edit = save({ base: file()?.revision, label: `Move route ${from + 1}`, changes: [{ op: "move", path: ["route", from], to }] });
  await edit.then(() => focusOn(`${control} ${to}`), (error) => toast(sentence(reason(error))));
  isMoving = false;
}

/** @param {Toml | undefined} side */
const addresses = (side) => withNames(listOf(side).map(shown));

/**
 * @param {Keys} route
 * @param {number} index
 * @param {(number | undefined)[]} neighbours in the list as it is shown
 */
function routeRow({ from, to, name, doc, two_way, ...rest }, index, neighbours) {
  const ends = make("span", "mono", ...addresses(from), to ? make("span", "arrow", two_way ? " ⇄\u00a0" : " →\u00a0") : "", ...addresses(to));
  const about = make("span", "small", make("span", "route-name", shown(name)), [shown(doc), ...Object.entries(rest).map(brief)].filter(Boolean).join(" · "));
  const arrows = ["up", "down"].map((way, side) => {
    const arrow = button(side ? "↓" : "↑", () => move(index, neighbours[side], way), { look: "quiet icon", label: `Move route ${index + 1} ${way}` });
    arrow.dataset.focus = `${way} ${index}`;
    // A disabled button would lose the focus as its route reaches the end.
    arrow.ariaDisabled = String(neighbours[side] === undefined);
    return arrow;
  });
  const entry = opener(`route ${index}`, () => editRoute({ index }), ends, about, trouble(["route", index]));
  const row = make("li", "", make("span", "number", String(index + 1)), entry, ...arrows);
  row.dataset.index = String(index);
  return row;
}

/** @param {Keys[]} all */
function noteChanges(all) {
  const now = all.map((route) => JSON.stringify(route));
  const changed = [...now.keys()].filter((index) => !edited.known.has(now[index]));
  if (changed.length) edited.latest = changed.length <= MOST_LATEST ? changed : [];
  Object.assign(edited, { all, known: new Set(now) });
}

export function showRoutes() {
  const all = listOf(file()?.document?.route);
  const words = plain(search.value).split(/\s+/).filter(Boolean);
  const found = [...all.keys()].filter((index) => {
    const text = words.length ? plain(shown(all[index])) : "";
    return words.every((word) => text.includes(word));
  });
  if (edited.all !== all) noteChanges(all);
  const rows = () => found.flatMap((index, at) => (at < most || edited.latest.includes(index) ? routeRow(all[index], index, [found[at - 1], found[at + 1]]) : []));
  keepingFocus(routeList, () => redraw(routeList, [file()?.revision, file()?.findings.length, words, most], rows));
  routeList.dataset.empty = all.length ? "No route has these words." : "No routes yet.";
  setText(byId("edit-count", HTMLElement), words.length ? `${figure(found.length)} of ${figure(all.length)}` : all.length ? figure(all.length) : "");
  search.hidden = all.length < 2 && !words.length;
  more.hidden = found.length <= most;
  setText(more, `Show more (${figure(found.length - most)} left)`);
}

dragRows(routeList, (from, to) => move(from, to, "route"));
search.oninput = () => {
  most = PAGE;
  showRoutes();
};
more.onclick = () => {
  most += 4 * PAGE;
  showRoutes();
};
