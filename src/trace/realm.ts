// Built-in objects from any realm. A `vm` context, an iframe and Jest's sandbox each have classes of their own, so
// `instanceof` fails on what comes from outside. An object's tag is the same everywhere.

/** The name of the built-in class of `value`, such as `"Float32Array"`. */
export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export const isDate = (value: unknown): value is Date => tagOf(value) === "Date";
export const isError = (value: unknown): value is Error => value instanceof Error || tagOf(value) === "Error";
export const isMap = (value: unknown): value is Map<unknown, unknown> => value instanceof Map || tagOf(value) === "Map";
export const isPromise = (value: unknown): value is Promise<unknown> => tagOf(value) === "Promise";
export const isUrl = (value: unknown): value is URL => tagOf(value) === "URL";

/** The bytes of a buffer or of a view of one, without a copy. Anything else has none. */
export function asBytes(value: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return /^(?:Shared)?ArrayBuffer$/.test(tagOf(value)) ? new Uint8Array(value as ArrayBufferLike) : undefined;
}

/** `TextEncoder` and `TextDecoder`. Jest with jsdom hides these globals, but not the module that they come from. */
export function textCodecs(): Pick<typeof globalThis, "TextDecoder" | "TextEncoder"> {
  if (typeof TextDecoder === "function" && typeof TextEncoder === "function") return globalThis;
  return process.getBuiltinModule("node:util") as unknown as typeof globalThis;
}
