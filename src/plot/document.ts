import { parseHTML } from "linkedom";

/** The document in which Plot creates its elements. The build for browsers takes `document.browser.ts` instead. */
export function getDocument(): Document {
  return globalThis.document ?? parseHTML("<html></html>").document;
}
