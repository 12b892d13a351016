// The layout of generated text, which both languages share.
import type { TypedArray } from "../trace/dtype.js";

const WIDTH = 100;

export const indented = (lines: readonly string[]): string[] =>
  lines.flatMap((line) => line.split("\n")).map((line) => line && `  ${line}`);

/** The items of a list, each followed by a comma, filled into indented lines. */
export function filled(items: Iterable<string>): string {
  const lines = [" "];
  for (const item of items) {
    if (lines.at(-1)!.length + item.length + 2 > WIDTH) lines.push(" ");
    lines[lines.length - 1] += ` ${item},`;
  }
  return lines.join("\n");
}

/** The text of a file, with a blank line between those parts that are present. */
export function paragraphs(...parts: (string | readonly string[] | false | undefined)[]): string {
  const texts = parts.map((part) => (typeof part === "object" ? part.join("\n") : part));
  return `${texts.filter(Boolean).join("\n\n")}\n`;
}

export const isAllZero = (data: TypedArray): boolean => data.every((value) => Object.is(value, 0));
