import { expect } from "vitest";

/** Arrays, and lists, records and maps of them, as plain nested values. */
export function plain(value) {
  if (typeof value !== "object" || value === null) return value;
  if (typeof value.toArray === "function") return value.toArray();
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  if (value instanceof Map) return [...value.values()].map(plain);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]));
}

function firstDifference(actual, expected, tolerance, path) {
  if (typeof expected !== "object" || expected === null) {
    const near =
      Number.isFinite(expected) && Math.abs(actual - expected) <= tolerance * Math.max(1, Math.abs(expected));
    const same = typeof actual === typeof expected && (near || Object.is(actual, expected));
    return same ? undefined : `${path} is ${actual}, expected ${expected}`;
  }
  const keys = Object.keys(expected);
  if (typeof actual !== "object" || actual === null || Object.keys(actual).length !== keys.length) {
    return `${path} is ${JSON.stringify(actual)?.slice(0, 80)}, expected ${keys.length} entries`;
  }
  for (const key of keys) {
    const difference = firstDifference(actual[key], expected[key], tolerance, `${path}[${key}]`);
    if (difference) return difference;
  }
}

/** Both have the same structure and agree within `tolerance` (relative above 1). NaN equals NaN. */
export function expectClose(actual, expected, tolerance = 1e-12) {
  expect(firstDifference(plain(actual), plain(expected), tolerance, "result")).toBeUndefined();
}
