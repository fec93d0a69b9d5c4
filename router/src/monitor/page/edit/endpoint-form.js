// The forms of an endpoint, and of the show's settings.

import { make } from "../dom.js";
import { file } from "../editing.js";
import { endpointOf } from "../standing.js";
import { catalogue, endpointNames, freeName } from "./catalogue.js";
import { ChangedElsewhere, openDrawer } from "./drawer.js";
import { arrange, field, inFormWords, labelled, readAll } from "./fields.js";
import { followScenes } from "./scene-names.js";
import { changesOf, isSame, listOf, shown } from "./values.js";
import { button, select, sentence, textInput } from "./widgets.js";

/** Plainer words for the fields that a first rig needs. */
const HELP = new Map([
  ["udp send", "Its port, such as 9000. On another machine, its address too: 192.168.1.20:9000"],
  ["udp listen", "The port that it should send to. With 127.0.0.1 before it, only this computer can."],
]);
const MAIN_KEYS = 2;

/**
 * Takes an endpoint out of the routes and tests that name it. Those that need it go too.
 * @param {string} name
 * @returns {Change[]}
 */
function withoutMentions(name) {
  const { route, test } = file()?.document ?? {};
  const isOther = (/** @type {Toml} */ written) => endpointOf(shown(written)) !== name;
  /** @type {(keys: Keys, index: number) => Change[]} */
  const ofRoute = (keys, index) => {
    const sides = ["from", "to"].filter((side) => !listOf(keys[side]).every(isOther));
    if (sides.some((side) => !listOf(keys[side]).some(isOther))) return [{ op: "remove", path: ["route", index] }];
    return sides.map((side) => ({ op: "set", path: ["route", index, side], value: listOf(keys[side]).filter(isOther) }));
  };
  /** @type {(keys: Keys, index: number) => Change[]} */
  const ofTest = (keys, index) => {
    const steps = /** @type {Keys[]} */ ([keys, ...listOf(keys.steps)]);
    return steps.flatMap((step) => [...listOf(step.send), ...listOf(step.expect)]).every(isOther) ? [] : [{ op: "remove", path: ["test", index] }];
  };
  return [...listOf(route).flatMap(ofRoute), ...listOf(test).flatMap(ofTest)].reverse();
}

/**
 * @param {string} name
 * @returns {[string, () => Edit]}
 */
function removal(name) {
  const counts = ["route", "test"].flatMap((list) => {
    const count = withoutMentions(name).filter(({ op, path }) => op === "remove" && path[0] === list).length;
    return count ? `${count} ${list}${count > 1 ? "s" : ""}` : [];
  });
  const edit = () => ({ label: `Remove ${name}`, changes: [...withoutMentions(name), /** @type {Change} */ ({ op: "remove", path: ["endpoint", name] })] });
  return [counts.length ? `Remove, with ${counts.join(" and ")}` : "Remove", edit];
}

/**
 * @param {string} name
 * @param {{ keys: Keys, ask?: string, isCopy?: boolean }} [fresh] for a new one: what is known, and the key to begin at
 */
export function editEndpoint(name, fresh) {
  const before = fresh?.keys ?? file()?.document?.endpoint?.[name] ?? {};
  const profileOf = (/** @type {Keys} */ keys) => catalogue.profiles.find(({ id }) => id === keys.profile);
  const typeOf = (/** @type {Keys} */ keys) => shown(keys.type ?? profileOf(keys)?.type ?? undefined).toLowerCase();
  const nameInput = textInput(name);
  nameInput.required = true;
  const kinds = select(catalogue.transports.map((it) => [it.name, it.name]), typeOf(before));
  const kind = labelled("type", {}, { element: kinds, read: () => kinds.value }, before.type);
  const place = Object.assign(make("input"), { type: "number", min: 1, max: endpointNames().length, value: endpointNames().indexOf(name) + 1 });
  const placed = labelled("place", { help: "its number in the list" }, { element: place, read: () => undefined }, undefined);
  const [own, about] = [make("div", "stack"), make("p", "help")];
  /** @type {import("./fields.js").Field[]} */
  let fields = [];

  /** @param {Keys} keys */
  function draw(keys) {
    const transport = catalogue.transports.find((it) => it.name === kinds.value);
    const { keys: ownKeys = [], fixed = [], schemas = {}, summary = "" } = transport ?? {};
    const hasSecret = fixed.some((key) => keys[key] !== undefined && /password|token/.test(key));
    /** @param {string} key */
    const offersFor = (key) =>
      key === "profile"
        ? catalogue.profiles.map(({ id, name }) => ({ value: id, note: name }))
        : catalogue.devices.filter((it) => it.transport === kinds.value && it.key === key).map(({ value, about }) => ({ value, note: about }));
    const order = [...new Set([...(fresh?.ask ? [fresh.ask] : []), ...ownKeys, ...Object.keys(schemas)])];
    fields = order.filter((key) => key !== "type" && key in schemas).map((key) =>
      field(key, schemas[key], keys[key], {
        help: HELP.get(`${kinds.value} ${key}`),
        offers: offersFor(key),
        isFixed: fixed.includes(key) || (hasSecret && ownKeys.includes(key)),
      }),
    );
    kind.element.querySelector(".help")?.replaceChildren(sentence(summary));
    about.textContent = inFormWords(profileOf(keys)?.doc ?? "");
    own.replaceChildren(...arrange(fresh ? fields : [...fields, placed], [...ownKeys.slice(0, MAIN_KEYS), "format", "profile"]));
  }
  draw(before);
  // A socket that only this computer can reach could not send to another.
  own.oninput = ({ target }) => {
    const [send, listen] = ["send", "listen"].map((key) => own.querySelector(`:scope > * > [data-key="${key}"] input`));
    const port = /^127\.0\.0\.1:(\d+)$/.exec(shown(fresh?.keys.listen))?.[1];
    if (!(port && target === send && send instanceof HTMLInputElement && listen instanceof HTMLInputElement)) return;
    if ([port, before.listen].includes(listen.value)) listen.value = /^(\d*$|127\.|localhost)/.test(send.value) ? shown(before.listen) : port;
  };
  kinds.oninput = () => draw(readAll(fields));

  function edit() {
    const [newName, keys] = [nameInput.value.trim(), readAll([kind, ...fields])];
    const at = ["endpoint", newName];
    if (fresh) return { label: `Add ${newName}`, at, changes: [/** @type {Change} */ ({ op: "add", path: at, value: keys })] };
    if (!isSame(file()?.document?.endpoint?.[name], before)) throw new ChangedElsewhere();
    const [path, to] = [["endpoint", name], place.valueAsNumber - 1];
    const changes = changesOf(path, before, keys);
    if (place.value !== String(firstPlace) && to >= 0) changes.push({ op: "move", path, to });
    return { label: `Change ${name}`, at, changes: [...changes, /** @type {Change} */ ({ op: "rename", path, to: newName })] };
  }
  const firstPlace = place.valueAsNumber;
  const hasFixed = catalogue.transports.find((it) => it.name === kinds.value)?.fixed.some((key) => key in before);
  const named = labelled("name", { help: "what routes call it" }, { element: nameInput, read: () => undefined }, undefined);
  openDrawer({
    title: fresh ? `Add ${profileOf(before)?.name ?? "an endpoint"}` : `Endpoint ${name}`,
    body: [about, make("div", "field-grid", named.element, kind.element), own],
    verb: fresh && "Add",
    first: fresh?.ask ? /** @type {HTMLElement} */ (own.querySelector("input, select")) : undefined,
    edit,
    actions: fresh ? [] : [removal(name)],
    buttons: fresh || hasFixed ? [] : [button("Copy", () => editEndpoint(freeName(name), { keys: readAll([kind, ...fields]), isCopy: true }), { look: "quiet" })],
    isCopy: fresh?.isCopy,
  });
}

export function editSettings() {
  const current = () => {
    const { router = {}, variable = {} } = file()?.document ?? {};
    return { router, variable };
  };
  const before = current();
  const fields = Object.entries(catalogue.keys.router).map(([key, schema]) => field(key, schema, before.router[key]));
  const variables = field("variable", { type: "object" }, before.variable, { label: "Variables", help: "names for expressions, each with its starting value" });
  const edit = () => {
    if (!isSame(current(), before)) throw new ChangedElsewhere();
    const router = readAll(fields, before.router);
    const changes = [
      ...changesOf(["router"], before.router, router),
      ...followScenes(listOf(before.router.scenes).map(shown), listOf(router.scenes).map(shown)),
      ...changesOf(["variable"], before.variable, /** @type {Keys} */ (variables.read() ?? {})),
    ];
    return { label: "Change the settings", at: [], changes };
  };
  openDrawer({ title: "Scenes and settings", body: arrange([fields[0], variables, ...fields.slice(1)], ["scenes", "variable"]), edit });
}
