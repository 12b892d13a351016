import { BackendError } from "../trace/errors.js";

/** The page's document. This file replaces `document.ts` in browsers, so that their bundles do not carry linkedom. */
export function getDocument(): Document {
  if (globalThis.document) return globalThis.document;
  throw new BackendError(
    `tracewell/plot was bundled for a page and needs its document, but there is none here. ` +
      `In a worker, plot on the page instead, or add "worker" to the bundler's export conditions.`,
  );
}
