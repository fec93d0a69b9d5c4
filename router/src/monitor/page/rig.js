// The rig as a picture: sources, routes and targets, with wires that traffic lights.

import { byId, figure, make, makeSvg, reason, redraw, setText, toast } from "./dom.js";
import { showFacts } from "./facts.js";
import { call } from "./server.js";

const MOST_ROUTES = 16;
/** Rates are taken over this many answers, which is about a second. */
const SAMPLES = 5;
const TONES = { up: "good", listening: "name", waiting: "warn", failed: "error" };

const picture = byId("rig", HTMLElement);
const filter = byId("route-filter", HTMLInputElement);

/** @typedef {{ element: HTMLElement, update: () => void }} Card */
/** @typedef {{ from: Card, to: Card, endpoint: string, routes: Route[], path: SVGElement }} Wire */

/** @type {Status[]} The latest first. */
let samples = [];
/** @type {Card[]} */
let cards = [];
/** @type {Wire[]} */
let wires = [];
/** @type {{ routes: Route[], filter: string, names: string } | undefined} */
let built;

/** @param {(status: Status) => number | undefined} count */
function rate(count) {
  const [now, before] = [samples[0], samples[samples.length - 1]];
  return Math.max(0, ((count(now) ?? 0) - (count(before) ?? 0)) / (now.uptime - before.uptime || 1));
}

/**
 * @param {Status} status
 * @param {string} name
 */
const endpointIn = (status, name) => status.endpoints.find((endpoint) => endpoint.name === name);

/** @param {Route[]} routes */
const routeRate = (routes) => rate((status) => routes.reduce((sum, { number }) => sum + status.matched[number - 1], 0));

/** @param {Route[]} routes */
const areMuted = (routes) => routes.every(({ number }) => samples[0].muted_routes.includes(number));

/** @param {number} perSecond */
const rateText = (perSecond) => `${figure(perSecond > 0 ? Math.max(1, perSecond) : 0)}/s`;

/** @param {number} seconds */
const timeText = (seconds) => (seconds < 1 ? `${figure(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`);

/** @param {string} written such as `keys:/ch/1/cc/74` or `synth/sent` */
const endpointOf = (written) => written.split(/[:/]/)[0].trim();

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
function endpointCard({ name, type, format }, own, isOnly) {
  const [state, traffic, queue] = [make("span"), make("span", "rate"), make("div")];
  const [detail, drops, facts] = [make("div", "small full"), make("div", "drops full"), make("div", "small full facts")];
  const kind = make("span", "small", format === "osc" || format === type ? type : `${format} on ${type}`);
  const mute = muteButton(name, { endpoint: name });
  const title = make("div", "", make("b", "", name), kind);
  const element = make("li", "card", title, mute, make("div", "small", state, traffic), queue, detail, facts, drops);
  element.dataset.endpoint = name;
  const update = () => {
    const now = endpointIn(samples[0], name);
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
    setText(queue, backlog.filter(Boolean).join(" · "), now.queued ? "small full warn" : "small full");
    setText(detail, now.detail);
    element.classList.toggle("lit", rates.some((each) => each > 0));
    element.classList.toggle("troubled", now.state === "waiting");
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

/** @param {string} written */
export function withName(written) {
  const colon = written.includes(":") ? written.indexOf(":") : written.length;
  return [make("span", "name", written.slice(0, colon)), written.slice(colon)];
}

/**
 * One route, or all those that there is no room for.
 * @param {Route[]} routes
 * @param {boolean} isRest
 * @returns {Card}
 */
function routeCard(routes, isRest) {
  const [{ number, line, name, from, to, script, doc, two_way }] = routes;
  const [traffic, mute] = [make("span", "rate"), muteButton(name ?? `the route at line ${line}`, { route: number })];
  /** @param {string[]} all */
  const listed = (all) => all.flatMap((written, index) => [index ? ", " : "", ...withName(written)]);
  const arrow = make("span", "arrow", two_way ? " ⇄\u00a0" : " →\u00a0");
  const ends = make("div", "mono", ...listed(from), ...(to.length ? [arrow, ...listed(to)] : []));
  const about = make("div", "small", traffic, make("span", "route-name", name ?? ""), [`line ${line}`, script, doc].filter(Boolean).join(" · "));
  const element = isRest
    ? make("li", "card", make("div", "", `${figure(routes.length)} more routes`), make("div", "small", traffic, "search to see them"))
    : make("li", "card route", ends, mute, about);
  const update = () => {
    setText(traffic, rateText(routeRate(routes)));
    element.classList.toggle("lit", routeRate(routes) > 0);
    showMute(mute, areMuted(routes));
  };
  return { element, update };
}

/**
 * @param {Endpoint[]} endpoints
 * @param {Route[]} all
 */
function build(endpoints, all) {
  const wanted = filter.value.trim().toLowerCase();
  const found = all.filter((route) => [...route.from, ...route.to, route.name, route.script, route.doc].join(" ").toLowerCase().includes(wanted));
  const groups = found.slice(0, MOST_ROUTES).map((route) => [route]);
  if (found.length > MOST_ROUTES) groups.push(found.slice(MOST_ROUTES));
  const routeCards = groups.map((routes, index) => routeCard(routes, index === MOST_ROUTES));

  const isTarget = new Set(all.flatMap((route) => route.to.map(endpointOf)));
  const isSource = new Set(all.flatMap((route) => route.from.map(endpointOf)));
  /** @type {Map<string, Card>[]} */
  const [sources, targets] = [new Map(), new Map()];
  for (const endpoint of endpoints) {
    const { name } = endpoint;
    const [left, right] = [isSource.has(name) || !isTarget.has(name), isTarget.has(name)];
    if (left) sources.set(name, endpointCard(endpoint, "received", !right));
    if (right) targets.set(name, endpointCard(endpoint, "sent", !left));
  }

  wires = groups.flatMap((group, index) =>
    /** @type {const} */ (["from", "to"]).flatMap((side) =>
      [...(side === "from" ? sources : targets)].flatMap(([endpoint, card]) => {
        const routes = group.filter((route) => route[side].some((written) => endpointOf(written) === endpoint));
        const [from, to] = side === "from" ? [card, routeCards[index]] : [routeCards[index], card];
        return routes.length ? [{ from, to, endpoint, routes, path: makeSvg("path") }] : [];
      }),
    ),
  );
  const columns = { sources: [...sources.values()], routes: routeCards, targets: [...targets.values()] };
  for (const [id, column] of Object.entries(columns)) byId(id, HTMLElement).replaceChildren(...column.map((card) => card.element));
  cards = Object.values(columns).flat();
  byId("wires", SVGElement).replaceChildren(...wires.map((wire) => wire.path));
  filter.hidden = all.length <= MOST_ROUTES && !wanted;
}

function drawWires() {
  const origin = picture.getBoundingClientRect();
  const boxes = new Map(cards.map((card) => [card, card.element.getBoundingClientRect()]));
  for (const { from, to, endpoint, routes, path } of wires) {
    const [a, b] = [boxes.get(from) ?? origin, boxes.get(to) ?? origin];
    const [x1, y1] = [a.right - origin.x, a.y + a.height / 2 - origin.y];
    const [x2, y2] = [b.x - origin.x, b.y + b.height / 2 - origin.y];
    const end = endpointIn(samples[0], endpoint);
    const isBlocked = areMuted(routes) || end?.muted || end?.state === "waiting" || end?.state === "failed";
    path.setAttribute("d", `M${x1} ${y1}C${(x1 + x2) / 2} ${y1} ${(x1 + x2) / 2} ${y2} ${x2} ${y2}`);
    path.setAttribute("class", isBlocked ? "blocked" : routeRate(routes) > 0 ? "lit" : "");
  }
}

/**
 * @param {Status} status
 * @param {Route[]} routes
 */
export function showRig(status, routes) {
  const names = JSON.stringify(status.endpoints.map(({ name, type, format }) => [name, type, format]));
  if (built?.routes !== routes) samples = [];
  samples = [status, ...samples.slice(0, SAMPLES - 1)];
  if (built?.routes !== routes || built.filter !== filter.value || built.names !== names) {
    built = { routes, filter: filter.value, names };
    build(status.endpoints, routes);
  }
  cards.forEach((card) => card.update());
  drawWires();
}
