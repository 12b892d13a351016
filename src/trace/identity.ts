const numbers = new WeakMap<object, number>();
let issued = 0;

/** A number that stands for an object in a cache key, without keeping the object alive. */
export function identityOf(object: object): number {
  let number = numbers.get(object);
  if (number === undefined) numbers.set(object, (number = ++issued));
  return number;
}

/** A cache key that compares primitive values by value and objects by identity. */
export function keyOf(value: unknown): string {
  if (Object(value) === value) return `#${identityOf(value as object)}`;
  if (typeof value === "string") return JSON.stringify(value);
  return Object.is(value, -0) ? "-0" : String(value);
}
