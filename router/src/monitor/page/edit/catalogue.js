// What there is to pick from: keys, devices, profiles, and addresses.

import { ask, file, float } from "../editing.js";
import { usualTargets } from "../learn-targets.js";

/** @typedef {{ example: string, name: string, kind: string, range: [number, number] | null, is_integer: boolean }} ProfileControl */
/** @typedef {{ id: string, name: string, doc: string, type: string | null, port: number | null, controls: ProfileControl[] }} Profile */

const GENERAL_MIDI = "gm";
const MOST_SEEN = "400";

export const catalogue = {
  /** @type {Record<"router" | "route" | "scale", Record<string, Schema>>} */
  keys: { router: {}, route: {}, scale: {} },
  /** @type {(Transport & { schemas: Record<string, Schema> })[]} */
  transports: [],
  /** @type {Device[]} */
  devices: [],
  /** @type {Profile[]} */
  profiles: [],
  /** @type {{ name: string, controls: ProfileControl[] }[]} */
  profiled: [],
  /** @type {Endpoint[]} As they run. */
  endpoints: [],
};

/**
 * The keys of the first table that a schema allows.
 * @param {Schema} schema
 * @returns {Record<string, Schema> | undefined}
 */
const tableIn = (schema) => schema.properties ?? schema.anyOf?.map(tableIn).find(Boolean);

export async function readCatalogue() {
  const [{ schema, settings, transports }, { profiles, endpoints }] = await Promise.all([ask("edit/forms"), ask("profiles")]);
  const { router, route, endpoint } = schema.properties;
  const routeKeys = tableIn(route) ?? {};
  catalogue.keys = {
    router: Object.fromEntries(settings.map((/** @type {string} */ key) => [key, router.properties[key]])),
    route: routeKeys,
    scale: tableIn(routeKeys.scale) ?? {},
  };
  catalogue.transports = endpoint.additionalProperties.allOf.map((/** @type {{ then: Required<Schema> }} */ { then }) => {
    const { const: name, description: summary } = then.properties.type;
    return { name, summary, keys: [], fixed: [], ...transports.find((/** @type {Transport} */ it) => it.name === name), schemas: then.properties };
  });
  [catalogue.profiles, catalogue.profiled] = [profiles, endpoints];
}

/** @returns {Promise<number>} a UDP port that is free just now */
export async function findDevices() {
  const { devices, free_port } = await ask("edit/devices");
  catalogue.devices = devices;
  return free_port;
}

export const endpointNames = () => Object.keys(file()?.document?.endpoint ?? {});

/** @param {string} stem */
export function freeName(stem) {
  let name = stem;
  for (let number = 2; endpointNames().includes(name); number++) name = `${stem}_${number}`;
  return name;
}

/** @param {string} name */
export const isMidi = (name) => catalogue.endpoints.find((it) => it.name === name)?.format === "midi";

/**
 * @param {number[]} ends
 * @param {boolean} isInteger
 */
const rangeOf = (ends, isInteger) => (ends[0] === ends[1] ? undefined : ends.map((end) => (isInteger ? end : float(end))));

/**
 * What a target is taken to want until more is known.
 * @param {string} endpoint
 */
export const usualRange = (endpoint) => (isMidi(endpoint) ? [0, 127] : [float(0), float(1)]);

/**
 * For a target that has said nothing, and has no profile.
 * @param {string} name
 * @returns {Offer[]}
 */
export function usualOffers(name) {
  const endpoint = catalogue.endpoints.find((it) => it.name === name);
  const usual = endpoint ? usualTargets(endpoint, Object.keys(file()?.document?.variable ?? {})) : [];
  return usual.map(({ address }) => ({ value: address, note: endpoint?.type === "router" ? "" : "a usual name" }));
}

/** @param {string} endpoint */
function controlsOf(endpoint) {
  const usual = isMidi(endpoint) ? catalogue.profiles.find(({ id }) => id === GENERAL_MIDI) : undefined;
  return (catalogue.profiled.find(({ name }) => name === endpoint) ?? usual)?.controls ?? [];
}

/**
 * A control's whole travel where that is known, since a hand seldom moves it from end to end.
 * @param {{ endpoint: string, address: string, range: number[] | null, is_integer: boolean }} control
 * @returns {Offer}
 */
export function offerOf({ endpoint, address, range, is_integer }) {
  const kind = isMidi(endpoint) ? address.split("/")[3] : undefined;
  const whole = new Map([["cc", [0, 127]], ["pressure", [0, 127]], ["bend", [-8192, 8191]], ["cc14", [0, 16383]], ["nrpn", [0, 16383]]]);
  const isUnit = !is_integer && range?.every((end) => end >= 0 && end <= 1);
  const ends = kind ? whole.get(kind) : isUnit ? [0, 1] : range;
  return { value: address, range: ends ? rangeOf(ends, is_integer) : undefined };
}

/**
 * The addresses that have passed an endpoint, the latest first, and then those of its profile.
 * @param {string} endpoint
 * @param {"from" | "to"} side
 * @returns {Promise<Offer[]>}
 */
export async function addressesOf(endpoint, side) {
  /** @type {{ addresses: Address[] }} */
  const { addresses } = await ask("addresses", { query: { pattern: `${endpoint}:/**`, most: MOST_SEEN } }).catch(() => ({ addresses: [] }));
  // What a device with a profile was sent with no value is its keep-alive, or one of the profile's own.
  const isUpkeep = (/** @type {Address} */ it) => !it.values && catalogue.profiled.some(({ name }) => name === endpoint);
  const seen = addresses.filter((it) => (side === "to" ? !isUpkeep(it) : it.direction === "in")).map(({ address, values, history }) => {
    const range = history.length ? [Math.min(...history), Math.max(...history)].map((end) => Number(end.toPrecision(6))) : null;
    return { ...offerOf({ endpoint, address, range, is_integer: !values.includes(".") }), note: "seen" };
  });
  const known = controlsOf(endpoint).map(({ example, name, kind, range, is_integer }) => ({
    value: example,
    note: name,
    range: range && kind === "level" ? rangeOf(range, is_integer) : undefined,
  }));
  // An address keeps its first place and its last description.
  return [...new Map([...seen, ...known].map((offer) => [offer.value, offer])).values()];
}
