// What became of a message, in words.

import { clockTime, figure, make } from "./dom.js";

/** @param {string} written */
export function withName(written) {
  const colon = written.includes(":") ? written.indexOf(":") : written.length;
  return [make("span", "name", written.slice(0, colon)), written.slice(colon)];
}

/** @param {string[]} all */
export const withNames = (all) => all.flatMap((written, index) => [index ? ", " : "", ...withName(written)]);

/**
 * @param {Story} story
 * @returns {HTMLElement[]}
 */
export function outcome({ routes, left, dropped, from }) {
  /** @param {Story["routes"]} some */
  const linesOf = (some) => some.map(({ line, name, outdated }) => (outdated ? `${line} as it was then` : name ? `${line} (${name})` : line)).join(", ");
  const [passed, filtered, muted] = ["passed", "filtered", "muted"].map((verdict) => routes.filter((route) => route.verdict === verdict));
  const parts = left.map(({ to, message, wait, absent, refused }) =>
    make("div", "", make("span", "arrow", "→\u00a0"), ...withName(`${to}:${message}`),
      wait > 0 ? make("span", "tag", `in ${figure(wait * 1000)} ms`) : "",
      absent || refused ? " " : "",
      absent || refused ? make("span", "tag warn", refused ? "not sent" : "not connected") : ""),
  );
  if (passed.length) {
    if (parts.length) parts[0].append(" ", make("span", "tag", `line ${linesOf(passed)}`));
    else if (!dropped.length) parts.push(make("div", "dim", `line ${linesOf(passed)} took it, and sent nothing now`));
  }
  for (const why of new Set(filtered.map((route) => route.why))) {
    parts.push(make("div", "dim", `filtered out by line ${linesOf(filtered.filter((route) => route.why === why))}${why ? `: ${why}` : ""}`));
  }
  for (const { reason, text } of dropped) {
    const isSaid = reason === "muted" && muted.length && text === `${from}: its route is muted`;
    if (!isSaid) parts.push(make("div", "warn", reason === "no route" ? "no route takes it" : text));
  }
  if (muted.length) parts.push(make("div", "warn", `muted on its way to line ${linesOf(muted)}`));
  return parts.length ? parts : [make("div", "dim", "no route acted on it")];
}

/** @param {Story} story */
export function storyRow(story) {
  const time = `${clockTime(story.time)}.${String(Math.floor(story.time * 1000) % 1000).padStart(3, "0")}`;
  const cause = story.from === null ? [make("span", "dim", "the router")] : withName(`${story.from}:${story.message}`);
  const sample = story.sampled ? [" ", make("span", "tag", "one of a stream")] : [];
  return make("li", "", make("span", "dim", time), make("div", "", ...cause, ...sample), make("div", "", ...outcome(story)));
}
