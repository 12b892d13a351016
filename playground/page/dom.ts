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

/** Three significant digits, with an exponent only where the number would be long. */
export function format(value: number): string {
  const rounded = Number(value.toPrecision(3));
  return rounded && (rounded < 1e-3 || rounded >= 1e6) ? rounded.toExponential().replace("+", "") : String(rounded);
}
