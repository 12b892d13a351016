// The ways people write one number, or the lack of one.
import type { Cell } from "../table.js";

export type DecimalMark = "." | ",";

/** Nothing longer is a number or a date, which also bounds the time that the patterns take. */
export const LONGEST_VALUE = 80;

const MARKER =
  /^(?:|[+-]?nan|n\/?a|n\.[ad]\.|<na>|nat|null|none|nil|missing|\\n|[-–—]+|\.+|\*+|\?+|#+|…|:(?: ?[a-z]{1,3})?|[[(](?:[a-z]|n\/?a)[\])]|#(?:n\/a|nv|[a-z/0]+[!?]))$/i;
const PLAIN = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const SYMBOL = /[\p{Sc}%]/u;

/** What follows a provisional, estimated or footnoted value. Letters that could scale it, as k or M, are no flags. */
const FLAG =
  /(?<=[\d%])(?: ?[*#†‡]+| ?[eEpPrR]| (?!bn)[bcdefnprsu]{1,3}| [AF]| ?[[(](?![kKmMB][\])]|bn|[mbMB]illion|[tT]housand)[\p{L}\d][\p{L}\d .]{0,24}[\])]| (?:[Pp]rov|[Pp]rel|[Ee]st|[Rr]ev)\p{L}*\.?)$/u;

const spelling = (decimal: string, group: string): RegExp =>
  new RegExp(
    // Groups of three, or the Indian groups of two before a last three.
    `^([+-]?)(\\d*|[1-9]\\d{0,2}([${group} '’])(?:\\d{3}\\3)*\\d{3}|[1-9]\\d?(?:[${group}]\\d\\d)+[${group}]\\d{3})` +
      `(?:[${decimal}](\\d*))?(?:[ed]([+-]?\\d+))?$`,
    "i",
  );
const spellings = { ".": spelling(".", ","), ",": spelling(",", ".") };

/** A test for missing values: the usual markers and the user's own, a number also matching its other spellings. */
export function missingTest(markers: readonly Cell[] = []): (cell: Cell) => boolean {
  const words = new Set(markers.map((marker) => String(marker).trim().toLowerCase()));
  return (cell) =>
    (typeof cell === "number" ? Number.isNaN(cell) : MARKER.test(cell)) ||
    (words.size > 0 && words.has(String(cell).toLowerCase()));
}

/** The currency or percent sign on a number, which reading drops. */
export function symbolOf(cell: Cell): string | undefined {
  return typeof cell === "string" ? SYMBOL.exec(cell)?.[0] : undefined;
}

/** `text` with ASCII for full-width characters, and for typographic spaces and minus signs. */
export function toAscii(text: string): string {
  return text
    .replace(/[\uff01-\uff5e]/g, (wide) => String.fromCharCode(wide.charCodeAt(0) - 0xfee0))
    .replace(/[\u2010-\u2013\u2212]/g, "-")
    .replace(/[\u200b\u200e\u200f]/g, "")
    .replace(/\s+/g, " ");
}

/** The number that `cell` spells with this decimal mark, or NaN. */
export function parseNumber(cell: Cell, decimal: DecimalMark): number {
  if (typeof cell === "number") return cell;
  if (cell.length > LONGEST_VALUE) return NaN;
  if (PLAIN.test(cell) && (decimal === "." || !cell.includes("."))) return Number(cell);
  const text = toAscii(cell)
    .replace(/^([(+-]?)\p{Sc} ?| ?[\p{Sc}%](\)?)$/u, "$1$2")
    // In a price such as "1.200,-" the dash stands for no cents, and is no sign.
    .replace(/(?<=\d[.,])--?$/, "00")
    .replace(/^\((.*)\)$|^(.*)-$/, "-$1$2");
  const match = spellings[decimal].exec(text);
  if (!match) return NaN;
  const [, sign, whole, , fraction = "", exponent = "0"] = match;
  return Number(`${sign}${whole.replace(/\D/g, "")}.${fraction}e${exponent}`);
}

/** The number in a cell such as "120.4 p" or "7.1*". Any other cell stays as it is. */
export function withoutFlag(cell: Cell): Cell {
  if (typeof cell === "number" || cell.length > LONGEST_VALUE || /\d$/.test(cell)) return cell;
  const bare = cell.replace(FLAG, "");
  return bare !== cell && isNumber(bare) ? bare : cell;
}

/** Whether `cell` is a number, with or without a flag. */
export const isMeasurement = (cell: Cell): boolean => isNumber(withoutFlag(cell));

/** Whether `cell` is a number with one decimal mark or the other. */
export function isNumber(cell: Cell): boolean {
  return !Number.isNaN(parseNumber(cell, ".")) || !Number.isNaN(parseNumber(cell, ","));
}

/** The decimal mark that `cell` proves, "either" when it reads differently with each (`1,234`), or nothing. */
export function markOf(cell: Cell): DecimalMark | "either" | undefined {
  if (typeof cell === "number" || !/[.,]/.test(cell)) return undefined;
  if (PLAIN.test(cell)) return /^[+-]?[1-9]\d{0,2}\.\d{3}(?:e|$)/i.test(cell) && !/e/i.test(cell) ? "either" : ".";
  const [point, comma] = [parseNumber(cell, "."), parseNumber(cell, ",")];
  if (Number.isNaN(point)) return Number.isNaN(comma) ? undefined : ",";
  return Number.isNaN(comma) ? "." : "either";
}
