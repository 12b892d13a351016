// Walks every export, so that a new function fails here until it checks its arguments and its options.
import { expect, test } from "vitest";
import { np, random, Reservoir, Ridge, SparseMatrix } from "tracewell";
import { entries } from "../scripts/entries.js";

const isClass = (f) => /^class\b/.test(String(f));
// JavaScript calls toString, and passes it nothing.
const isPublic = (name) => !/^(_|constructor$|prototype$|toString$)/.test(name);

/** The names of the parameters of a function or of a class's constructor; a rest parameter keeps its dots. */
function parametersOf(f) {
  const list = (isClass(f) ? /\bconstructor\(([^)]*)\)/ : /\(([^)]*)\)/).exec(String(f));
  if (!list) return isClass(f) ? parametersOf(Object.getPrototypeOf(f)) : [];
  return list[1]
    .replace(/\{[^}]+\}/g, "options")
    .split(",")
    .map((one) => one.split("=")[0].trim());
}

/** Each public function, by its name, with a way to call it. */
const found = new Map();

function visit(name, value, receiver) {
  if (found.has(value) || Object(value) !== value || value.prototype instanceof Error) return;
  if (typeof value === "function") {
    const call = isClass(value) ? (args) => new value(...args) : (args) => value.apply(receiver?.(), args);
    if (!isClass(value) || String(value).includes("constructor("))
      found.set(value, { name, call, parameters: parametersOf(value) });
    if (!isClass(value)) return;
    for (let own = value.prototype; own !== Object.prototype; own = Object.getPrototypeOf(own)) {
      for (const [key, { value: method }] of Object.entries(Object.getOwnPropertyDescriptors(own))) {
        if (isPublic(key)) visit(`${name}#${key}`, method, () => instanceOf(value));
      }
    }
  }
  if (Array.isArray(value)) return;
  for (const key of Object.getOwnPropertyNames(value))
    if (isPublic(key)) visit(`${name}.${key}`, value[key], () => value);
}

const matrix = np.eye(2);

function instanceOf(Class) {
  const known = [matrix, SparseMatrix.fromDense(matrix), new Reservoir({ units: 2, seed: 1 }), new Ridge()];
  return known.find((one) => one instanceof Class) ?? Object.create(Class.prototype);
}

for (const entry of Object.keys(entries).filter((name) => name !== "cli")) {
  visit(entry, await import(new URL(`../${entries[entry]}`, import.meta.url).href));
}

/** Whether a call went through, and what it said otherwise. In tests a warning is an error. */
async function outcomeOf(call, args) {
  try {
    await call(args);
    return { accepted: true, message: "" };
  } catch (error) {
    return { accepted: false, message: String(error?.message) };
  }
}

/** Members that the published types leave out. */
function internalNames() {
  const sources = import.meta.glob("../src/**/*.ts", { query: "?raw", import: "default", eager: true });
  const marked =
    /@internal(?:(?!\*\/)[^])*\*\/\s+(?:(?:static|abstract|override|protected|async) )*(\w+)[(<]|(?:private|protected) (?:\w+ )*(\w+)[(<]/g;
  return new Set(
    Object.values(sources).flatMap((text) => [...text.matchAll(marked)].map((match) => match[1] ?? match[2])),
  );
}

const internal = internalNames();
const functions = [...found.values()].filter(
  ({ name }) => !internal.has(name.split("#")[1]) && !/NDArray$|SparseMatrix$|Error$/.test(name),
);

test("the walk reaches every entry", () => expect(functions.length).toBeGreaterThan(250));

test("every function names a surplus argument", async () => {
  const silent = [];
  for (const { name, call, parameters } of functions) {
    // A rest parameter takes any number of arguments.
    if (parameters.at(-1)?.startsWith("...")) continue;
    const { accepted, message } = await outcomeOf(call, [...Array(12), { surplusArgument: 1 }]);
    if (accepted || !/surplusArgument|in one list/.test(message)) silent.push(name);
  }
  expect(silent).toEqual([]);
});

/** Values to try for the arguments before the options. None is a path or an address. */
const samples = [2, matrix, [matrix], (x) => x, random.key(0)];

test("no function accepts an unknown option", async () => {
  const silent = [];
  for (const { name, call, parameters } of functions) {
    const place = parameters.findIndex((parameter) => /options/i.test(parameter));
    // A bare Node has no rules: it keeps whatever options its user's subclass reads.
    if (place < 0 || name === "index.Node") continue;
    const attempts = samples.flatMap((first) =>
      (place > 1 ? samples : [first]).map((rest) => [first, ...Array(place).fill(rest)].slice(0, place)),
    );
    for (const before of attempts) {
      const { accepted, message } = await outcomeOf(call, [...before, { unknownOption: 1 }]);
      if (accepted) silent.push(name);
      if (accepted || message.includes("unknownOption")) break;
    }
  }
  expect(silent).toEqual([]);
});
