// The form of reading options.
import type { Aggregate, Period, ReadOptions } from "tracewell/io";
import { byId, setText } from "./dom.js";

/** The text of each field that is not empty. */
export type Fields = Partial<Record<keyof ReadOptions, string>>;

/** Commas separate the markers, unless they are the decimal mark. A comma before a sign or a space never is one. */
function splitMarkers(text: string, decimalComma: boolean): string[] {
  return text.split(decimalComma ? /[\s;]|,(?!\d)/ : /[\s;,]/).filter(Boolean);
}

const parsers = {
  dayFirst: (text) => text === "true",
  decimal: (text) => text as "." | ",",
  delimiter: String,
  header: (text) => Number(text) || false,
  time: (text) => text !== "false" && text,
  group: (text) => text !== "false" && text.split(",").map((name) => name.trim()),
  missing: (text, decimalComma) => splitMarkers(text, decimalComma),
  encoding: String,
  every: (text) => text as Period,
  aggregate: (text) => text as Aggregate,
  labels: (text) => text === "true",
  reshape: (text) => text === "true",
  sheet: String,
} satisfies { [Name in keyof ReadOptions]-?: (text: string, decimalComma: boolean) => ReadOptions[Name] };

const form = byId<HTMLFormElement>("reading");

export function toOptions(fields: Fields): ReadOptions {
  const entries = Object.entries(fields) as [keyof Fields, string][];
  return Object.fromEntries(entries.map(([name, text]) => [name, parsers[name](text, fields.decimal === ",")]));
}

export function getFields(): Fields {
  const { aggregate, ...fields }: Fields = Object.fromEntries([...new FormData(form)].filter(([, text]) => text));
  // The reader takes both or neither.
  return fields.every ? { ...fields, aggregate: aggregate ?? "sum" } : fields;
}

export function showFields(fields: Fields): void {
  for (const field of form.elements as Iterable<HTMLInputElement>) {
    const text = fields[field.name as keyof Fields] ?? "";
    if (field.value !== text) field.value = text;
  }
  byId<HTMLSelectElement>("aggregate").disabled = !fields.every;
  const markers = toOptions(fields).missing?.map((marker) => `“${marker}”`);
  setText("markers", markers?.length ? `Taken as missing: ${markers.join(", ")}.` : "");
}
