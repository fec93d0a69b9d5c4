// What is wrong: the one-line verdict, the last reload, script errors, and the router's log.

import { byId, clockTime, make, redraw, setText } from "./dom.js";
import { call } from "./server.js";

const LATE_SECONDS = 0.5;

/**
 * The worst that is true of the router, and its tone.
 * @param {Status} status
 * @returns {[string, string]}
 */
export function health({ load, endpoints, script_errors, muted_routes, warnings }) {
  /** @param {string} state */
  const inState = (state) => endpoints.filter((endpoint) => endpoint.state === state);
  /** @param {Endpoint[]} some */
  const named = (some) => (some.length === 1 ? some[0].name : `${some.length} endpoints`);
  const muted = muted_routes.length + endpoints.filter((endpoint) => endpoint.muted).length;
  const late = endpoints.filter((endpoint) => endpoint.behind >= LATE_SECONDS);
  if (!load.is_applied) return ["Edit not applied", "error"];
  if (inState("failed").length) return [`Cannot open ${named(inState("failed"))}`, "error"];
  if (script_errors.length) return ["Script error", "error"];
  if (late.length) return [`Behind on ${named(late)}`, "warn"];
  if (muted) return [`${muted} muted`, "warn"];
  if (inState("waiting").length) return [`Waiting for ${named(inState("waiting"))}`, "warn"];
  if (warnings.length) return [`${warnings.length} warning${warnings.length === 1 ? "" : "s"}`, "warn"];
  return ["All connected", "good"];
}

/** @param {LogLine} error */
function scriptError({ time, text }) {
  const [cause, ...line] = text.split("; the line is: ");
  const source = line.length ? [make("pre", "", line.join("; the line is: "))] : [];
  return make("div", "problem error", make("h2", "", `A script failed at ${clockTime(time)}`), make("p", "", cause), ...source);
}

/** @param {Status} status */
export function showProblems({ load, script_errors }) {
  const outcome = load.is_applied ? load.summary : "not applied";
  setText(byId("last-load", HTMLElement), `File read at ${clockTime(load.time)}: ${outcome}`);
  redraw(byId("problems", HTMLElement), [load, script_errors.map((error) => error.text).sort()], () => {
    const title = load.is_applied ? "The file runs, but" : "Your edit was not applied. The old routes run on.";
    const tone = load.is_applied ? "warn" : "error";
    const report = make("div", `problem ${tone}`, make("h2", "", title), make("pre", "", load.report));
    return [...(load.report ? [report] : []), ...script_errors.slice(-3).map(scriptError)];
  });
}

export async function showLog() {
  if (!byId("log-panel", HTMLDetailsElement).open) return;
  /** @type {LogLine[]} */
  const lines = await call("log");
  redraw(byId("log", HTMLElement), lines, () =>
    lines.reverse().map(({ time, level, text }) => make("li", level, make("span", "dim", `${clockTime(time)} `), text)),
  );
}
