// Each message and what became of it: live, or from the router's history.

import { byId, clockTime, figure, reason, setText } from "./dom.js";
import { call, listen } from "./server.js";
import { storyRow } from "./story.js";

const MOST_ROWS = 200;
const MOST_A_SECOND = "100";
const DRAW_MS = 100;
const TYPING_MS = 200;
/** With no filter, the history shows this many of one address, so that cues stand out. */
const MOST_ALIKE = 4;
/** These would push all else out of sight, so they show only to a filter. */
const HEARTBEAT = /^\/(clock|tempo|active_sensing|quarter_frame|mtc)( |$)/;
/** Each controller below 32 also arrives in this form, which doubles its rows unless a route takes it. */
const FINE_FORM = /^\/ch\/\d+\/cc14\//;

const list = byId("messages", HTMLElement);
const note = byId("skipped", HTMLElement);
const filter = byId("filter", HTMLInputElement);
const pause = byId("pause", HTMLButtonElement);
const history = byId("history", HTMLButtonElement);

/** @type {WebSocket | undefined} */
let socket;
/** @type {Story[]} */
let waiting = [];
let skipped = 0;
let hasClock = false;
/** Counts the questions to the history, so that only the last one's answer is shown. */
let asked = 0;
let typing = 0;
/** @type {Set<string> | undefined} The stories that came from the history, once it has answered. */
let recalled;

export const isPaused = () => pause.ariaPressed === "true";
const showsHistory = () => history.ariaPressed === "true";

/** @returns {Record<string, string>} the filter, as the router takes it */
export const wish = () => (/[:*?[{]/.test(filter.value) ? { pattern: filter.value } : { text: filter.value });

/** @param {Story} story */
const keyOf = ({ time, from, message, left }) => `${time} ${from} ${message ?? left[0]?.message}`;

/** @param {Story} story */
const isHidden = ({ message, left, dropped }) => !filter.value && !dropped.length && HEARTBEAT.test(message ?? left[0]?.message ?? "");

/** @param {Story} story */
const isSpare = ({ message, routes, left, dropped }) => !filter.value && !routes.length && !left.length && !dropped.length && FINE_FORM.test(message ?? "");

/** @param {Story[]} stories the newest first */
function thinned(stories) {
  /** @type {Map<string, number>} */
  const counts = new Map();
  return stories.filter(({ from, message, left, dropped, sampled }) => {
    const subject = `${from ?? left[0]?.to} ${(message ?? left[0]?.message)?.split(" ")[0] ?? dropped[0]?.text}`;
    const count = counts.get(subject) ?? 0;
    counts.set(subject, count + (sampled ? MOST_ALIKE : 1));
    return count < MOST_ALIKE;
  });
}

/** Fills the list with what has passed already. */
async function recall() {
  const number = ++asked;
  recalled = undefined;
  try {
    /** @type {{ stories: Story[], skipped: number, since: number, missed: number }} */
    const { stories, skipped: more, since, missed } = await call("history", { query: { ...wish(), most: String(MOST_ROWS) } });
    if (number !== asked) return;
    stories.reverse();
    const shown = filter.value ? stories : thinned(stories.filter((story) => !isSpare(story) && (showsHistory() || !isHidden(story))));
    list.replaceChildren(...shown.map(storyRow));
    list.scrollTop = 0;
    recalled = new Set(stories.map(keyOf));
    const hidden = more + stories.length - shown.length;
    const notes = [`Since ${clockTime(since)}`, hidden && `${figure(hidden)} more; filter to see them`, missed && `${figure(missed)} came too fast to keep`];
    setText(note, showsHistory() ? notes.filter(Boolean).join(" · ") : "");
  } catch (error) {
    if (number !== asked) return;
    recalled = new Set();
    setText(note, reason(error));
  }
}

/** @param {boolean} isWanted */
export function watch(isWanted) {
  if (!isWanted) {
    if (socket) socket.onmessage = socket.onopen = null;
    socket?.close();
    socket = undefined;
    delete list.dataset.live;
  } else if (!typing && (!socket || socket.readyState === WebSocket.CLOSED)) {
    socket = listen("watch", { ...wish(), most: MOST_A_SECOND }, (news) => {
      if (isPaused() || showsHistory()) return;
      /** @type {Story[]} */
      const shown = news.stories.filter((/** @type {Story} */ story) => !isHidden(story));
      hasClock ||= shown.length < news.stories.length;
      waiting = [...waiting, ...shown.filter((story) => !isSpare(story))].slice(-MOST_ROWS);
      skipped += news.skipped;
    });
    socket.onopen = async () => {
      if (!isPaused() && !showsHistory()) await recall();
      if (socket?.readyState === WebSocket.OPEN) list.dataset.live = "";
    };
  }
}

setInterval(() => {
  if (!recalled) return;
  const news = waiting.filter((story) => !recalled?.has(keyOf(story)));
  if (!isPaused() && !showsHistory()) list.prepend(...news.reverse().map(storyRow));
  waiting = [];
  while (list.childElementCount > MOST_ROWS) list.lastElementChild?.remove();
}, DRAW_MS);

setInterval(() => {
  if (!showsHistory()) setText(note, skipped ? `A sample: ${figure(skipped)} more a second` : hasClock ? "Clock is hidden; filter for it" : "");
  [skipped, hasClock] = [0, false];
}, 1000);

/** @param {boolean} isOn */
function setPause(isOn) {
  pause.ariaPressed = String(isOn);
  setText(pause, isOn ? "Paused" : "Pause");
}

pause.onclick = () => setPause(!isPaused());

history.onclick = () => {
  history.ariaPressed = String(!showsHistory());
  pause.disabled = showsHistory();
  setPause(false);
  recall();
};

filter.oninput = () => {
  asked++;
  waiting = [];
  list.replaceChildren();
  watch(false);
  clearTimeout(typing);
  typing = setTimeout(() => {
    typing = 0;
    if (isPaused() || showsHistory()) recall();
  }, TYPING_MS);
};
