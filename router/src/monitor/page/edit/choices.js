// What can be added to a rig with a click: found devices, usual programs, and profiles.

import { make, reason, toast } from "../dom.js";
import { addEndpoint, file } from "../editing.js";
import { catalogue, findDevices, freeName } from "./catalogue.js";
import { closeDrawer, openDrawer } from "./drawer.js";
import { editEndpoint } from "./endpoint-form.js";
import { shown } from "./values.js";
import { button, sentence } from "./widgets.js";

/**
 * @param {string} title
 * @param {string} about
 * @param {() => unknown} onclick
 */
export function tile(title, about, onclick) {
  const element = button("", onclick, { look: "tile" });
  element.append(make("b", "", title), make("span", "", about));
  element.dataset.focus = `tile ${title}`;
  return element;
}

/**
 * @param {string} name
 * @param {Keys} keys
 */
const addAtOnce = (name, keys) =>
  addEndpoint(name, keys).then(
    () => (closeDrawer(), toast(`Saved: Add ${name}`)),
    (error) => toast(sentence(reason(error))),
  );

/** Those that the rig does not have yet. */
export function newDevices() {
  const have = Object.values(file()?.document?.endpoint ?? {});
  /** @type {(keys: Keys, device: Device) => boolean} */
  const isIt = (keys, { key, value }) => keys[key] !== undefined && value.toLowerCase().includes(shown(keys[key]).toLowerCase());
  return catalogue.devices.filter((device) => !have.some((keys) => isIt(keys, device)));
}

export const deviceTiles = () =>
  newDevices().map(({ name, transport, key, value, about }) => {
    const keys = { type: transport, [key]: value };
    // Only a MIDI port says what it speaks.
    return transport === "midi" || transport === "jack"
      ? tile(value, "MIDI, found", () => addAtOnce(freeName(name), keys))
      : tile(about.replace(/ ?\(usb.*/, "") || value, `${sentence(transport)}, found`, () => editEndpoint(freeName(name), { keys, ask: "format" }));
  });

/**
 * It asks for the port at the click, since the last edit may have taken one that was free before.
 * @param {string} stem
 * @param {(port: number) => Toml} listen
 * @param {string} ask
 */
const addOnFreePort = (stem, listen, ask) =>
  findDevices().then(
    (port) => editEndpoint(freeName(stem), { keys: { type: "udp", listen: listen(port) }, ask }),
    (error) => toast(sentence(reason(error))),
  );

export const controllerTile = () =>
  tile("A tablet or controller", "Sends OSC over the network", () => addOnFreePort("tablet", (port) => port, "listen"));

export const synthTile = () =>
  tile("A synth or other program", "Takes OSC at a port", () => addOnFreePort("synth", (port) => `127.0.0.1:${port}`, "send"));

export const profileTiles = () =>
  catalogue.profiles.map(({ id, name, type }) => {
    const ask = { udp: "send", tcp: "connect", midi: "port" }[type ?? ""];
    return tile(name, "Its controls are known", () => editEndpoint(freeName(id), { keys: { profile: id }, ask }));
  });

export async function chooseEndpoint() {
  await findDevices().catch(() => {});
  /** @type {(title: string, tiles: HTMLElement[]) => HTMLElement} */
  const group = (title, tiles) =>
    make("div", "", make("h3", "", title), tiles.length ? make("div", "tiles", ...tiles) : make("p", "help", "Nothing new is plugged in."));
  const others = [
    synthTile(),
    controllerTile(),
    tile("A MIDI port for programs", "On this computer", () => editEndpoint(freeName("midi"), { keys: { type: "midi", virtual: "Crosspatch" }, ask: "virtual" })),
    tile("Network MIDI", "Shown to Macs and iPads by Bonjour", () => editEndpoint(freeName("network"), { keys: { type: "rtpmidi", listen: 5004, advertise: true }, ask: "listen" })),
    tile("Lights by sACN", "Sends DMX levels, or takes a desk's", () => editEndpoint(freeName("lights"), { keys: { type: "sacn" }, ask: "universes" })),
    tile("Lights by Art-Net", "Sends DMX levels, or takes a desk's", () => editEndpoint(freeName("lights"), { keys: { type: "artnet" }, ask: "send" })),
    tile("Web requests", "From Companion or curl", () => editEndpoint(freeName("buttons"), { keys: { type: "http", listen: 8080 }, ask: "listen" })),
    tile("A device with a web API", "Takes HTTP requests", () => editEndpoint(freeName("device"), { keys: { type: "http" }, ask: "url" })),
    tile("Something else", "TCP, serial, MQTT and more", () => editEndpoint(freeName("device"), { keys: { type: "tcp" } })),
  ];
  openDrawer({ title: "Add an endpoint", body: [group("Found", deviceTiles()), group("Usual", others), group("By profile", profileTiles())] });
}
