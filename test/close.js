import { expect } from "vitest";

/** Arrays, and lists, records and maps of them, as plain nested values. */
export function plain(value) {
  if (typeof value !== "object" || value === null) return value;
  if (typeof value.toArray === "function") return value.toArray();
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  if (value instanceof Map) return [...value.values()].map(plain);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]));
}

const isLeaf = (value) => typeof value !== "object" || value === null;

/** The largest finite magnitude in `value`. */
function magnitude(value) {
  if (isLeaf(value)) return Number.isFinite(value) ? Math.abs(value) : 0;
  return Object.values(value).reduce((largest, item) => Math.max(largest, magnitude(item)), 0);
}

function firstDifference(actual, expected, allowed, path) {
  if (isLeaf(expected)) {
    const near = Number.isFinite(expected) && Math.abs(actual - expected) <= allowed(expected);
    const same = typeof actual === typeof expected && (near || Object.is(actual, expected));
    return same ? undefined : `${path} is ${actual}, expected ${expected}`;
  }
  const keys = Object.keys(expected);
  if (isLeaf(actual) || Object.keys(actual).length !== keys.length) {
    return `${path} is ${JSON.stringify(actual)?.slice(0, 80)}, expected ${keys.length} entries`;
  }
  for (const key of keys) {
    const difference = firstDifference(actual[key], expected[key], allowed, `${path}[${key}]`);
    if (difference) return difference;
  }
}

/**
 * Both have the same structure, and each number agrees within the relative `tolerance`. NaN equals NaN.
 *
 * A number that comes from cancellation has the rounding error of its terms, so one that is smaller than `scale` is
 * measured against `scale`. By default that is the largest magnitude expected, but at most 1, and 1 if only zeros are
 * expected. Give `scale: 0` to measure every number against itself.
 */
export function expectClose(actual, expected, tolerance = 1e-12, { scale } = {}) {
  const wanted = plain(expected);
  const floor = scale ?? Math.min(1, magnitude(wanted) || 1);
  const allowed = (value) => tolerance * Math.max(floor, Math.abs(value));
  expect(firstDifference(plain(actual), wanted, allowed, "result")).toBeUndefined();
}
