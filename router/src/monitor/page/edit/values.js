// The route file's values, as text in a field and back.

const NUMBER = /^[+-]?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;

/**
 * @param {Toml | undefined} value
 * @returns {value is Keys}
 */
export const isTable = (value) => typeof value === "object" && !Array.isArray(value) && !("$toml" in value);

/**
 * @template T
 * @param {T | T[] | undefined} value one, or a list
 * @returns {T[]}
 */
export const listOf = (value) => (value === undefined ? [] : Array.isArray(value) ? value : [value]);

/**
 * @param {unknown} a
 * @param {unknown} b
 */
export const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

/**
 * @param {Toml | undefined} value
 * @returns {string} as TOML has it
 */
function spell(value) {
  if (Array.isArray(value)) return `[${value.map(spell).join(", ")}]`;
  if (!isTable(value)) return typeof value === "object" ? String(Object.values(value)[0]) : JSON.stringify(value);
  const pairs = Object.entries(value).map(([key, inner]) => `${/^[\w-]+$/.test(key) ? key : spell(key)} = ${spell(inner)}`);
  return `{ ${pairs.join(", ")} }`;
}

/** @param {Toml | undefined} value */
export const shown = (value) => (value === undefined ? "" : typeof value === "string" ? value : spell(value));

/** @param {Toml | undefined} value */
export const numberOf = (value) => Number(shown(value));

/**
 * Every form that a key may have.
 * @param {Schema} schema
 * @returns {Schema[]}
 */
export const formsOf = (schema) => schema.anyOf?.flatMap(formsOf) ?? [schema];

/** @param {Schema} schema */
export const typesOf = (schema) =>
  new Set(formsOf(schema).flatMap((form) => (form.enum ? "string" : form.type ?? ["string", "number", "boolean", "array", "object"])));

/**
 * Text stays text, unless the key takes something else and it looks like that.
 * @param {string} text
 * @param {Schema} schema
 * @returns {Toml | undefined}
 */
export function parse(text, schema) {
  const [types, bare] = [typesOf(schema), text.trim()];
  const isNumber = NUMBER.test(bare) && (types.has("number") || (types.has("integer") && !/[.e]/i.test(bare)));
  if (text === "") return undefined;
  if (types.has("boolean") && ["true", "false"].includes(bare)) return bare === "true";
  if (isNumber || (types.has("array") && bare.startsWith("[")) || (types.has("object") && bare.startsWith("{"))) return { $toml: bare };
  return text;
}

/**
 * @param {string} written
 * @returns {[string, string]} what is before its colon, and after
 */
export function splitAddress(written) {
  const colon = written.indexOf(":");
  return colon < 0 ? [written.trim(), ""] : [written.slice(0, colon).trim(), written.slice(colon + 1).trimStart()];
}

/**
 * The changes that turn one table into another.
 * @param {Path} path
 * @param {Keys} before
 * @param {Keys} after
 * @returns {Change[]}
 */
export const changesOf = (path, before, after) =>
  Object.keys({ ...before, ...after })
    .filter((key) => !isSame(before[key], after[key]))
    .map((key) => ({ op: "set", path: [...path, key], value: after[key] ?? null }));
