// Asks the router for its state a few times a second, and hands it to each part of the page.

import { showAddresses } from "./addresses.js";
import { byId, figure, reason, setText, toast } from "./dom.js";
import { showEditor } from "./edit/view.js";
import { offerTargets } from "./learn.js";
import { isPaused, watch, wish } from "./messages.js";
import { health, showLog, showOffline, showProblems } from "./problems.js";
import { showRig } from "./rig.js";
import { showScenes } from "./scenes.js";
import { offerEndpoints } from "./send.js";
import { NeedsToken, call, setToken } from "./server.js";
import { fileName } from "./standing.js";
import { currentView, showView } from "./views.js";
import { showVoices } from "./voices.js";

const TICK_MS = 250;
const signIn = byId("sign-in", HTMLFormElement);
const panicButton = byId("panic", HTMLButtonElement);

/** @type {Route[]} */
let routes = [];
let routesLoad = "";

async function refresh() {
  /** @type {Status} */
  const status = await call("status");
  const load = `${status.pid} ${status.load.number}`;
  if (load !== routesLoad) {
    routes = await call("routes");
    routesLoad = load;
  }
  const minutes = Math.floor(status.uptime / 60);
  const uptime = minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
  setText(byId("file", HTMLElement), fileName(status.file));
  byId("file", HTMLElement).title = status.file;
  setText(byId("summary", HTMLElement), `Up ${uptime} · ${figure(status.scheduled)} scheduled`);
  showHealth(...health(status));
  showProblems(status);
  showScenes(status);
  showRig(status, routes);
  showVoices(status.endpoints);
  offerEndpoints(status.endpoints);
  offerTargets(status);
  showEditor(status);
  watch(currentView() !== "show");
  if (currentView() === "show") return;
  if (!isPaused()) await showAddresses(wish());
  await showLog();
}

/**
 * @param {string} text
 * @param {string} tone
 */
function showHealth(text, tone) {
  setText(byId("health", HTMLElement), text, `pill ${tone}`);
  document.title = `${text} · Crosspatch`;
}

async function tick() {
  try {
    // A page that nobody sees should cost the router nothing.
    if (document.hidden) watch(false);
    else await refresh();
    document.body.classList.remove("offline");
    signIn.hidden = true;
  } catch (error) {
    signIn.hidden = !(error instanceof NeedsToken);
    const why = signIn.hidden ? "No connection to the router" : "Needs the token";
    showHealth(why, "error");
    showOffline(why);
    document.body.classList.add("offline");
  }
  setTimeout(tick, TICK_MS);
}

signIn.addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token", HTMLInputElement).value.trim());
});

panicButton.onclick = () =>
  call("panic", { body: {} }).then(
    ({ cleared }) => toast(`Ended all voices, emptied the queues, and cleared ${figure(cleared)} scheduled.`),
    (error) => toast(`The panic did not reach the router: ${reason(error)}`),
  );

byId("show-panic", HTMLElement).querySelector("button")?.addEventListener("click", () => panicButton.click());

document.onkeydown = (event) => {
  const isTyping = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement;
  if (isTyping || event.target instanceof HTMLTextAreaElement || event.ctrlKey || event.metaKey || event.altKey) return;
  const key = event.key.toLowerCase();
  if (key === "p" && event.shiftKey) panicButton.click();
  else if (currentView() !== "watch") return;
  else if (key === "/") byId("filter", HTMLElement).focus();
  else if (key === "r") byId("route-filter", HTMLElement).focus();
  else if (key === "h") byId("history", HTMLElement).click();
  else if (key === "p") byId("pause", HTMLElement).click();
  else return;
  event.preventDefault();
};

const given = new URLSearchParams(location.hash.slice(1)).get("token");
if (given) {
  setToken(given);
  history.replaceState(null, "", location.pathname);
}
showView();
tick();
