// The live log: each message, and what became of it.

import { byId, clockTime, figure, make, setText } from "./dom.js";
import { withName } from "./rig.js";
import { listen } from "./server.js";

const MOST_ROWS = 200;
const MOST_A_SECOND = "100";
const DRAW_MS = 100;

const list = byId("messages", HTMLElement);
const filter = byId("filter", HTMLInputElement);
const pause = byId("pause", HTMLButtonElement);

/** @type {WebSocket | undefined} */
let socket;
/** @type {Story[]} */
let waiting = [];
let skipped = 0;

export const isPaused = () => pause.getAttribute("aria-pressed") === "true";

/** @returns {Record<string, string>} the filter, as the router takes it */
export const wish = () => (/[:*?[{]/.test(filter.value) ? { pattern: filter.value } : { text: filter.value });

/** @param {boolean} isWanted */
export function watch(isWanted) {
  if (!isWanted) {
    if (socket) socket.onmessage = null;
    socket?.close();
    socket = undefined;
    delete list.dataset.live;
  } else if (!socket || socket.readyState === WebSocket.CLOSED) {
    socket = listen("watch", { ...wish(), most: MOST_A_SECOND }, (news) => {
      if (isPaused()) return;
      waiting = [...waiting, ...news.stories].slice(-MOST_ROWS);
      skipped += news.skipped;
    });
    socket.onopen = () => (list.dataset.live = "");
  }
}

/**
 * @param {Story} story
 * @returns {HTMLElement[]}
 */
function outcome({ routes, left, dropped, from }) {
  /** @param {string} verdict */
  const lines = (verdict) => routes.filter((route) => route.verdict === verdict).map((route) => route.line).join(", ");
  const parts = left.map(({ to, message, wait, absent }) =>
    make("div", "", make("span", "arrow", "→\u00a0"), ...withName(`${to}:${message}`),
      wait > 0 ? make("span", "tag", `in ${figure(wait * 1000)} ms`) : "",
      absent ? make("span", "tag warn", "not connected") : ""),
  );
  if (lines("passed")) {
    if (parts.length) parts[0].append(" ", make("span", "tag", `line ${lines("passed")}`));
    else if (!dropped.length) parts.push(make("div", "dim", `line ${lines("passed")} took it, and sent nothing now`));
  }
  if (lines("filtered")) parts.push(make("div", "dim", `filtered out by line ${lines("filtered")}`));
  if (lines("muted")) parts.push(make("div", "warn", `muted on its way to line ${lines("muted")}`));
  for (const { reason, text } of dropped) {
    const isSaid = reason === "muted" && lines("muted") && text.startsWith(`${from}:`);
    if (!isSaid) parts.push(make("div", "warn", reason === "no route" ? "no route takes it" : text));
  }
  return parts.length ? parts : [make("div", "dim", "no route names it")];
}

/** @param {Story} story */
function row(story) {
  const time = `${clockTime(story.time)}.${String(Math.floor(story.time * 1000) % 1000).padStart(3, "0")}`;
  const cause = story.from === null ? [make("span", "dim", "the router")] : withName(`${story.from}:${story.message}`);
  return make("li", "", make("span", "dim", time), make("div", "", ...cause), make("div", "", ...outcome(story)));
}

setInterval(() => {
  if (!isPaused()) list.prepend(...waiting.reverse().map(row));
  waiting = [];
  while (list.childElementCount > MOST_ROWS) list.lastElementChild?.remove();
}, DRAW_MS);

setInterval(() => {
  setText(byId("skipped", HTMLElement), skipped ? `A sample: ${figure(skipped)} more a second` : "");
  skipped = 0;
}, 1000);

pause.onclick = () => {
  pause.setAttribute("aria-pressed", String(!isPaused()));
  setText(pause, isPaused() ? "Paused" : "Pause");
};

filter.oninput = () => {
  waiting = [];
  list.replaceChildren();
  watch(false);
};
