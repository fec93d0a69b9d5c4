// The Edit view: its toolbar, and which of its parts is in sight.

import { byId, reason, setText, toast } from "../dom.js";
import { file, onFile, readFile, retrace, setLocked } from "../editing.js";
import { currentView } from "../views.js";
import { catalogue, endpointNames, readCatalogue } from "./catalogue.js";
import { chooseEndpoint } from "./choices.js";
import { followAccess, hasUnsavedForm, isOpen } from "./drawer.js";
import { editSettings } from "./endpoint-form.js";
import { showGuide } from "./guide.js";
import { showEndpoints, showRoutes } from "./lists.js";
import { editRoute } from "./route-form.js";
import { hasUnsavedText, showText } from "./texts.js";
import { sentence } from "./widgets.js";

const part = (/** @type {string} */ name) => byId(`edit-${name}`, HTMLElement);
const WAYS = /** @type {const} */ (["undo", "redo"]);
const CLOSED = { open: "", locked: "Locked for the show", remote: "Editing is off from this machine", off: "Editing is off" };
let [wantsText, readAt, isBusy] = [false, "", false];

function show() {
  const opened = file();
  const isEditable = opened?.access === "open";
  if (!opened || (isEditable && !catalogue.transports.length)) return;
  // A file that is not TOML has no forms.
  const isText = wantsText || !opened.document;
  [part("closed").hidden, part("open").hidden] = [isEditable, !isEditable];
  setText(part("closed-title"), CLOSED[opened.access]);
  setText(part("why"), opened.access === "locked" ? "Nothing can be changed from any page. Mute, Panic and scenes still work." : `${sentence(opened.why)}.`);
  part("unlock").hidden = opened.access !== "locked";
  document.body.dataset.editing = isEditable && isText ? "text" : opened.access;
  followAccess(isEditable);
  if (!isEditable) return;
  [part("forms").hidden, part("text").hidden] = [isText, !isText];
  [part("as-forms").ariaPressed, part("as-text").ariaPressed] = [String(!isText), String(isText)];
  part("as-forms").ariaDisabled = String(!opened.document);
  for (const way of WAYS) {
    part(way).ariaDisabled = String(opened[way] === null);
    part(way).title = opened[way] === null ? `Nothing to ${way}` : `${sentence(way)}: ${opened[way]}`;
  }
  part("add-route").ariaDisabled = String(endpointNames().length === 0);
  showGuide();
  showEndpoints();
  showRoutes();
  if (isText) showText();
}

/**
 * Reads the file again whenever the router has.
 * @param {Status} status
 */
export async function showEditor({ endpoints, pid, load }) {
  catalogue.endpoints = endpoints;
  if (currentView() !== "edit") return;
  if (file()?.access === "open") showEndpoints();
  if (readAt === `${pid} ${load.number}`) return;
  readAt = `${pid} ${load.number}`;
  await readFile().catch((error) => {
    [readAt, part("closed").hidden, part("open").hidden, part("unlock").hidden] = ["", false, true, true];
    setText(part("closed-title"), "The route file cannot be edited now");
    setText(part("why"), sentence(reason(error)));
  });
}

/** @param {"undo" | "redo"} way */
async function step(way) {
  const label = file()?.[way];
  if (label == null || isBusy) return;
  isBusy = true;
  await retrace(way).then(() => toast(`${sentence(way)}ne: ${label}`), (error) => toast(sentence(reason(error))));
  isBusy = false;
}

/** @type {(locked: boolean, next: HTMLElement) => Promise<void>} */
const lock = (locked, next) => setLocked(locked).then(() => next.focus(), (error) => toast(sentence(reason(error))));

onFile(async ({ access }) => {
  // The lists must never be older than the file, since they go by each route's place in it.
  show();
  if (access !== "open") return;
  await readCatalogue().then(show, () => (readAt = ""));
});
WAYS.forEach((way) => (part(way).onclick = () => step(way)));
part("as-forms").onclick = () => ((wantsText = false), show());
part("as-text").onclick = () => ((wantsText = true), show());
part("lock").onclick = () => lock(true, part("unlock"));
part("unlock").onclick = () => lock(false, part("lock"));
part("add-endpoint").onclick = chooseEndpoint;
part("add-route").onclick = () => endpointNames().length && editRoute({});
part("settings").onclick = editSettings;

addEventListener("keydown", (event) => {
  const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLTextAreaElement;
  if (currentView() !== "edit" || isTyping || isOpen()) return;
  const [key, hasCommand] = [event.key.toLowerCase(), event.ctrlKey || event.metaKey];
  if (hasCommand && (key === "z" || key === "y")) step(key === "y" || event.shiftKey ? "redo" : "undo");
  else if (!hasCommand && key === "/") part("search").focus();
  else return;
  event.preventDefault();
});
addEventListener("hashchange", () => (byId("main", HTMLElement).inert = isOpen() && currentView() === "edit"));
addEventListener("beforeunload", (event) => (hasUnsavedForm() || hasUnsavedText()) && event.preventDefault());
