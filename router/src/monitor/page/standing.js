// How each endpoint and route is doing: what is wrong with it, and whether it is in use.

import { figure } from "./dom.js";

const LATE_SECONDS = 0.5;
/** How long a route counts as active after a message, and as faulty after one that did not fit. */
const ACTIVE_SECONDS = 60;
const FAULTY_SECONDS = 300;

/** The states of a route, in the order in which they are listed. */
export const STATES = /** @type {const} */ (["Faulty", "Muted", "Active", "New", "Device missing", "Used earlier", "Not used yet"]);

/** @typedef {{ state: (typeof STATES)[number], faults: string[], notes: string[], isMuted: boolean }} Standing */
/** @typedef {{ matched: number, failed: number, activeAt: number, failedAt: number, addedAt: number }} Past */

/** @type {Map<string, Past>} By what the route says, so that it lasts across edits. */
let pasts = new Map();
/** @type {{ routes: Route[], pid: number, pasts: Past[] } | undefined} */
let known;
/** @type {Standing[]} */
let standings = [];

/** @param {Endpoint} endpoint */
export const isMissing = ({ state }) => state === "waiting" || state === "failed";

/** @param {Endpoint} endpoint */
export const isLate = ({ behind }) => behind >= LATE_SECONDS;

/** @param {number} seconds */
export const timeText = (seconds) => (seconds < 1 ? `${figure(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`);

/** @param {string} written such as `keys:/ch/1/cc/74` or `synth/sent` */
export const endpointOf = (written) => written.split(/[:/]/)[0].trim();

/** @param {string} path */
export const fileName = (path) => path.split(/[/\\]/).pop() ?? "";

/** @param {Route} route */
export const standingOf = ({ number }) => standings[number - 1];

/**
 * @param {Status} status
 * @param {Route[]} routes
 */
function carryOver({ pid, uptime, matched }, routes) {
  const [old, addedAt] = known?.pid === pid ? [pasts, uptime] : [new Map(), -Infinity];
  pasts = new Map();
  /** @type {Map<string, number>} */
  const twins = new Map();
  for (const { number, from, to } of routes) {
    const words = JSON.stringify([from, to]);
    twins.set(words, (twins.get(words) ?? 0) + 1);
    const key = words + twins.get(words);
    pasts.set(key, old.get(key) ?? { matched: matched[number - 1], failed: 0, activeAt: -Infinity, failedAt: -Infinity, addedAt });
  }
  return { routes, pid, pasts: [...pasts.values()] };
}

/**
 * @param {Status} status
 * @param {Route[]} routes
 */
export function judgeRoutes(status, routes) {
  if (known?.routes !== routes) known = carryOver(status, routes);
  const [now, muted, own] = [status.uptime, new Set(status.muted_routes), known.pasts];
  const troubled = status.endpoints.filter((it) => isMissing(it) || isLate(it) || it.muted);
  const inFile = status.warnings.filter(({ file }) => fileName(file) === fileName(status.file));
  standings = routes.map(({ line, last_line, script, scenes, from, to, number }, index) => {
    const [past, matched, failed] = [own[index], status.matched[index] ?? 0, status.failed[index] ?? 0];
    if (matched > past.matched) past.activeAt = now;
    if (failed > past.failed) past.failedAt = now;
    Object.assign(past, { matched, failed });

    const faults = inFile.filter((it) => it.line >= line && it.line <= last_line).map((it) => it.text);
    if (now - past.failedAt < FAULTY_SECONDS) faults.push(`${figure(failed)} did not fit it`);
    if (script && status.script_errors.some(({ text }) => text.includes(`${fileName(script)}:`))) faults.push("its script failed");
    if (script && status.warnings.some(({ file }) => fileName(file) === fileName(script))) faults.push("its script has a warning");
    const ends = troubled.filter(({ name }) => [...from, ...to].some((written) => endpointOf(written) === name));
    const notes = ends.flatMap((it) => [isMissing(it) && "missing", isLate(it) && "late", it.muted && "muted"].filter(Boolean).map((how) => `${it.name} is ${how}`));
    const [isActive, isCutOff] = [now - past.activeAt < ACTIVE_SECONDS, ends.some(isMissing)];
    if (scenes.length && !scenes.includes(status.scene ?? "")) notes.push("not in this scene");

    const holds = [faults.length || (isActive && isCutOff), muted.has(number), isActive, now - past.addedAt < FAULTY_SECONDS, isCutOff, matched, true];
    return { state: STATES[holds.findIndex(Boolean)], faults, notes, isMuted: muted.has(number) };
  });
}
