// Charts, a title and a legend as one SVG document. Plot itself would put the last two in HTML around the chart.
// Exports that mention Plot's types are kept out of the declarations, or users would have to install @types/d3.
import * as Plot from "@observablehq/plot";
import { is, type Rules } from "../trace/options.js";
import { getDocument } from "./document.js";

export interface FigureOptions {
  title?: string;
  /** In pixels. Default 800. */
  width?: number;
  /** Of each panel, in pixels. The default depends on the plot. */
  height?: number;
}

export const figureRules: Rules<FigureOptions> = {
  title: is.string,
  width: is.between(280, 10_000),
  height: is.between(120, 10_000),
};

export const WIDTH = 800;
/** Room between the edge of the figure and anything in it. */
export const PAD = 16;
export const INK = "#1f2933";
export const MUTED = "#616e7c";
/** Colors that stay distinct under the common kinds of color blindness. */
export const PALETTE = ["#d9541e", "#2b6cb0", "#1a936f", "#b565a7", "#d4a017", "#56b4e9", "#7a5230", "#7b8794"];

export interface Key {
  readonly label: string;
  readonly color: string;
  readonly shape: keyof typeof swatches;
}

/** @internal A chart, and where its corner goes below the legend. */
interface Panel {
  readonly x?: number;
  readonly y?: number;
  readonly chart: Plot.PlotOptions & { width: number; height: number };
}

const swatches = {
  line: (color: string) => `<path d="M0,-4h18" stroke="${color}" stroke-width="2"/>`,
  band: (color: string) => `<path d="M0,-9h18v10h-18z" fill="${color}" fill-opacity="0.2"/>`,
  dot: (color: string) => `<circle cx="12" cy="-4" r="4" fill="${color}"/>`,
  cross: (color: string) => `<path d="M9,-7l6,6m0,-6l-6,6" stroke="${color}" stroke-width="1.5"/>`,
};

/** XML has no way at all to write control characters or half a surrogate pair. */
function escape(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, " ")
    .replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** `node` as XML, which `outerHTML` is not. Coordinates lose the digits that no screen shows. */
function toXml(node: Node, tag = (node as Element).localName): string {
  if (node.nodeType === node.TEXT_NODE) return escape(node.textContent ?? "");
  if (tag === "style") return "";
  const attributes = [...(node as Element).attributes]
    .filter(({ name }) => tag !== "g" || !/^(?:class|width|height|viewbox)$/i.test(name))
    .map(({ name, value }) => ` ${name}="${escape(value.replace(/(\.\d\d)\d+/g, "$1"))}"`);
  return `<${tag}${attributes.join("")}>${[...node.childNodes].map((child) => toXml(child)).join("")}</${tag}>`;
}

/** `text`, cut to about `pixels` of 12-pixel type. Without a browser, widths can only be estimated. */
export function shorten(text: string, pixels: number): string {
  const characters = [...text];
  const most = Math.floor(pixels / 6.8);
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : text;
}

/** `value` to `digits` significant digits, in the shorter notation. */
export function formatNumber(value: number, digits = 4): string {
  const rounded = Number(value.toPrecision(digits));
  const isExtreme = rounded !== 0 && (Math.abs(rounded) < 1e-3 || Math.abs(rounded) >= 1e6);
  return (isExtreme ? rounded.toExponential().replace("+", "") : String(rounded)).replace(/^-/, "−");
}

/** Enough digits to tell any two ticks apart, in a notation that stays short for large and small numbers. */
export const formatTick = (value: number): string => formatNumber(value, 10);

/** Settings that every chart starts from. */
export const axis = { labelArrow: "none", tickSize: 4, tickFormat: formatTick } as const;

/** Room for the ticks and labels of a chart with two numeric axes. */
export const margins = { marginLeft: 48, marginTop: 26, marginBottom: 36, marginRight: 14 } as const;

/** @internal The whole document: `panels` under a title, notes and a legend that wraps. */
export function figure(
  {
    title,
    width,
    notes = [],
    keys = [],
  }: { title: string; width: number; notes?: readonly string[]; keys?: readonly Key[] },
  panels: readonly Panel[],
): string {
  const document = getDocument();
  const room = width - 2 * PAD;
  let y = PAD + 12;
  const parts = [
    `<text x="${PAD}" y="${y}" font-size="15" font-weight="600">${escape(shorten(title, room / 1.3))}</text>`,
  ];
  const flow = (items: readonly Partial<Key>[]): void => {
    let x = Infinity;
    for (const { label = "", color = "", shape } of items) {
      const indent = shape ? 24 : 0;
      const text = shorten(label, room - indent);
      const length = indent + 6.8 * text.length;
      if (x + length > width - PAD) [x, y] = [PAD, y + 20];
      const swatch = shape ? swatches[shape](color) : "";
      parts.push(
        `<g transform="translate(${x},${y})">${swatch}<text x="${indent}" fill="${MUTED}">${escape(text)}</text></g>`,
      );
      x += Math.ceil(length) + 12;
    }
  };
  flow(notes.map((label) => ({ label })));
  flow(keys);

  const top = y + 10;
  let height = top;
  for (const { x = 0, y = 0, chart } of panels) {
    const svg = Plot.plot({ ...chart, document, figure: false });
    svg.setAttribute("font-size", "11");
    svg.setAttribute("transform", `translate(${x},${top + y})`);
    parts.push(toXml(svg, "g"));
    height = Math.max(height, top + y + chart.height + PAD / 2);
  }
  return (
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" ` +
    `role="img" font-family="system-ui, sans-serif" font-size="12" color="${INK}" fill="${INK}">` +
    `<title>${escape(title)}</title><rect width="100%" height="100%" fill="#fff"/>${parts.join("")}</svg>\n`
  );
}
