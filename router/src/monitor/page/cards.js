// The card of an endpoint, and that of a route.

import { figure, make, reason, redraw, setText, toast } from "./dom.js";
import { showFacts } from "./facts.js";
import { latest, rate, rateText, routeRate } from "./rates.js";
import { call } from "./server.js";
import { isLate, standingOf, timeText } from "./standing.js";
import { withNames } from "./story.js";

const TONES = { up: "good", listening: "name", waiting: "warn", failed: "error" };

/**
 * @param {Status} status
 * @param {string} name
 */
export const endpointIn = (status, name) => status.endpoints.find((endpoint) => endpoint.name === name);

/**
 * @param {string} label
 * @param {{ endpoint: string } | { route: number }} what
 */
function muteButton(label, what) {
  const button = make("button", "", "Mute");
  button.setAttribute("aria-label", `Mute ${label}`);
  button.title = "End its voices, and let nothing but endings pass";
  button.onclick = () => {
    const muted = button.getAttribute("aria-pressed") !== "true";
    call("mute", { body: { ...what, muted } }).then(
      () => showMute(button, muted),
      (error) => toast(`It was not muted: ${reason(error)}`),
    );
  };
  return button;
}

/**
 * @param {HTMLButtonElement} button
 * @param {boolean} isMuted
 */
function showMute(button, isMuted) {
  button.setAttribute("aria-pressed", String(isMuted));
  setText(button, isMuted ? "Muted" : "Mute");
  button.parentElement?.classList.toggle("muted", isMuted);
}

/**
 * @param {Endpoint} first
 * @param {"received" | "sent"} own what this card counts
 * @param {boolean} isOnly whether the endpoint has no card on the other side
 * @returns {Card}
 */
export function endpointCard({ name, type, format }, own, isOnly) {
  const [state, traffic, queue] = [make("span"), make("span", "rate"), make("div")];
  const [detail, drops, facts] = [make("div", "small full"), make("div", "drops full"), make("div", "small full facts")];
  const kind = make("span", "small", format === "osc" || format === type ? type : `${format} on ${type}`);
  const mute = muteButton(name, { endpoint: name });
  const title = make("div", "", make("b", "", name), kind);
  const element = make("li", "card", title, mute, make("div", "small", state, traffic), queue, detail, facts, drops);
  element.dataset.endpoint = name;
  const update = () => {
    const now = endpointIn(latest(), name);
    if (!now) return;
    const other = own === "sent" ? "received" : "sent";
    /** @type {(typeof own)[]} */
    const counts = isOnly && now[other] > 0 ? [own, other] : [own];
    const rates = counts.map((count) => rate((status) => endpointIn(status, name)?.[count]));
    setText(state, now.state, `state ${TONES[now.state]}`);
    setText(traffic, rates.map((each, index) => `${rateText(each)} ${counts[index] === "sent" ? "out" : "in"}`).join(" · "));
    const backlog = [
      now.queued && `${figure(now.queued)} queued`,
      now.behind >= 0.001 && `${timeText(now.behind)} behind`,
      now.merged && `${figure(now.merged)} merged`,
    ];
    setText(queue, backlog.filter(Boolean).join(" · "), now.queued || isLate(now) ? "small full warn" : "small full");
    setText(detail, now.detail);
    element.classList.toggle("lit", rates.some((each) => each > 0));
    element.classList.toggle("troubled", now.state === "waiting" || isLate(now));
    element.classList.toggle("failed", now.state === "failed");
    showMute(mute, now.muted);
    if (own === "sent" && !isOnly) return;
    showFacts(facts, now);
    /** @param {string} why */
    const isRising = (why) => rate((status) => endpointIn(status, name)?.drops.find((it) => it.reason === why)?.count) > 0;
    redraw(drops, now.drops.map((it) => [it, isRising(it.reason)]), () =>
      now.drops.map(({ reason: why, count, last }) =>
        Object.assign(make("span", isRising(why) ? "warn" : "", `${figure(count)} dropped: ${why}`), { title: last }),
      ),
    );
  };
  return { element, update };
}

/**
 * @param {Route} route
 * @returns {Card}
 */
export function routeCard(route) {
  const { number, line, name, from, to, script, doc, two_way } = route;
  const [traffic, mute] = [make("span", "rate"), muteButton(name ?? `the route at line ${line}`, { route: number })];
  const [fault, note] = [make("span", "error"), make("span", "warn")];
  const arrow = make("span", "arrow", two_way ? " ⇄\u00a0" : " →\u00a0");
  const ends = make("div", "mono", ...withNames(from), ...(to.length ? [arrow, ...withNames(to)] : []));
  const more = [`line ${line}`, script, doc].filter(Boolean).join(" · ");
  const about = make("div", "small about", traffic, make("span", "route-name", name ?? ""), fault, note, more);
  const element = make("li", "card route", ends, mute, about);
  const update = () => {
    const [{ faults, notes, isMuted }, perSecond] = [standingOf(route), routeRate([route])];
    setText(traffic, rateText(perSecond));
    setText(fault, faults.join(" · "));
    setText(note, notes.join(" · "));
    const whole = [...faults, ...notes, more].join("\n");
    if (about.title !== whole) about.title = whole;
    element.classList.toggle("lit", perSecond > 0);
    element.classList.toggle("failed", faults.length > 0);
    showMute(mute, isMuted);
  };
  return { element, update };
}
