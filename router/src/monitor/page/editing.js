// Editing the route file: what is in it, and the edits that any part of the page can make.

import { call } from "./server.js";

/** An edit is answered once the router runs it, and a device can take a while to open. */
const PATIENCE_MS = 30_000;

/**
 * Asks something that may have to wait for an edit.
 * @param {string} path
 * @param {Parameters<typeof call>[1]} [request]
 */
export const ask = (path, request) => call(path, { ...request, patience: PATIENCE_MS });

/** @type {Opened | undefined} */
let opened;
/** @type {((file: Opened) => void)[]} */
const followers = [];
let asked = 0;

/** The file as it was last read. */
export const file = () => opened;

/** @param {(file: Opened) => void} follow called after each reading */
export const onFile = (follow) => void followers.push(follow);

export async function readFile() {
  const turn = ++asked;
  /** @type {Opened} */
  const answer = await ask("edit");
  if (turn !== asked) return;
  opened = answer;
  followers.forEach((follow) => follow(answer));
}

/**
 * A number that stays a float in the file, even if it is whole.
 * @param {number} number
 * @returns {Toml}
 */
export const float = (number) => (Number.isInteger(number) ? { $toml: number.toFixed(1) } : number);

/**
 * @param {string} path
 * @param {object} body
 * @returns {Promise<Edited>} or it rejects with a `Refused`, which has the `findings`
 */
async function write(path, body) {
  try {
    return await ask(path, { body });
  } finally {
    await readFile().catch(() => {});
  }
}

/** @param {Edit} edit */
export const save = (edit) => write("edit", edit);

/**
 * The mistakes and warnings that an edit would bring. Nothing is written.
 * @param {Edit} edit
 * @returns {Promise<Edited>}
 */
export const check = (edit) => ask("edit", { body: { ...edit, check: true } });

/** @param {"undo" | "redo"} way */
export const retrace = (way) => write(`edit/${way}`, { base: opened?.revision });

/** @param {boolean} locked */
export const setLocked = (locked) => write("edit/lock", { locked });

/** @param {Keys} value which goes after the other routes */
export const addRoute = (value) => save({ label: "Add a route", changes: [{ op: "add", path: ["route"], value }] });

/**
 * @param {string} name
 * @param {Keys} keys
 */
export const addEndpoint = (name, keys) => save({ label: `Add ${name}`, changes: [{ op: "add", path: ["endpoint", name], value: keys }] });
