// Text goes in through `textContent` alone, so a name from a file is never markup.

export const byId = <Kind extends HTMLElement = HTMLElement>(id: string): Kind => document.getElementById(id) as Kind;

export function create<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]>,
): HTMLElementTagNameMap[Tag] {
  return Object.assign(document.createElement(tag), properties);
}

/** Unchanged text is left alone, which keeps a selection and spares a screen reader the repetition. */
export function setText(id: string, text: string): void {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** Fills a list with the distinct `items`. */
export function setList(id: string, items: readonly string[]): void {
  const list = [...new Set(items)];
  if (byId(id).textContent === list.join("")) return;
  byId(id).replaceChildren(...list.map((textContent) => create("li", { textContent })));
}

export function setChart(id: string, svg: string, alt: string): void {
  Object.assign(byId(id), { src: `data:image/svg+xml,${encodeURIComponent(svg)}`, alt });
}

export function download(name: string, contents: BlobPart): void {
  const href = URL.createObjectURL(new Blob([contents], { type: "application/octet-stream" }));
  create("a", { href, download: name }).click();
  // The browser may ask where to save before it reads the blob.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const count = (number: number, noun: string): string =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/** In UTC, without a time of day at midnight. */
export const formatDate = (time: number): string =>
  new Date(time)
    .toISOString()
    .replace(/(T00:00)?:\d\d\.\d+Z$/, "")
    .replace("T", " ");

/** Three significant digits, with an exponent only where the number would be long. */
export function format(value: number): string {
  const rounded = Number(value.toPrecision(3));
  return rounded && (rounded < 1e-3 || rounded >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}
