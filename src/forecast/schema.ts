// Checking that what a file holds has the expected form.

/** A test of a value, a list whose items all match one schema, or a record of schemas. */
export type Schema = ((value: unknown) => boolean) | readonly [Schema] | { readonly [field: string]: Schema };

export function matches(value: unknown, schema: Schema): boolean {
  if (typeof schema === "function") return schema(value);
  if (Array.isArray(schema)) return Array.isArray(value) && value.every((item) => matches(item, schema[0]));
  const fields = Object(value) as Record<string, unknown>;
  return Object.entries(schema).every(([name, inner]) => matches(fields[name], inner));
}

export const number = (value: unknown): boolean => Number.isFinite(value);
export const positive = (value: unknown): boolean => number(value) && (value as number) > 0;
export const text = (value: unknown): boolean => typeof value === "string";
export const boolean = (value: unknown): boolean => typeof value === "boolean";
export const tensor = (value: unknown): boolean => value instanceof Float64Array && value.every(Number.isFinite);

export const oneOf =
  (...allowed: unknown[]): Schema =>
  (value) =>
    allowed.includes(value);
export const either =
  (...schemas: Schema[]): Schema =>
  (value) =>
    schemas.some((schema) => matches(value, schema));
export const orNull = (schema: Schema): Schema => either(oneOf(null), schema);
export const optional = (schema: Schema): Schema => either(oneOf(undefined), schema);
