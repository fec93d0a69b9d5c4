// What is sounding on each output, who holds it, and which endings are owed.

import { byId, figure, make, redraw } from "./dom.js";

/** @param {Voice} voice */
function chip({ name, ending, owed, holders, more_holders }) {
  const names = [...holders.map((holder) => holder.name), ...(more_holders ? [`and ${figure(more_holders)} more`] : [])];
  const element = make("span", owed ? "voice owed" : "voice", make("b", "", name), " ", owed ? "owed" : names.join(", "));
  element.title = `${owed ? "Waits to be ended" : "Ends"} with ${ending}`;
  return element;
}

/** @param {Endpoint} endpoint */
function row({ name, sounding, owed, voices }) {
  const counts = [sounding && `${figure(sounding)} sounding`, owed && `${figure(owed)} owed until it is back`].filter(Boolean);
  const more = sounding + owed - voices.length;
  const title = make("span", "", make("span", "name", name), " ", make("span", owed ? "warn" : "dim", counts.join(", ")));
  const element = make("li", "", title, ...voices.map(chip), more ? make("span", "dim", `and ${figure(more)} more`) : "");
  element.dataset.output = name;
  return element;
}

/** @param {Endpoint[]} endpoints */
export function showVoices(endpoints) {
  const outputs = endpoints.filter((endpoint) => endpoint.voices.length);
  const shown = outputs.map(({ name, sounding, owed, voices }) => [name, sounding, owed, voices]);
  redraw(byId("voices", HTMLElement), shown, () => outputs.map(row));
}
