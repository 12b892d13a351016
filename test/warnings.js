import { setWarnings } from "tracewell";

/** The messages of the warnings that `f` raises, or a promise of them if `f` is asynchronous. */
export function warningsOf(f) {
  const messages = [];
  const previous = setWarnings(({ message }) => messages.push(message));
  const restore = () => setWarnings(previous);
  try {
    const result = f();
    if (result instanceof Promise) return result.finally(restore).then(() => messages);
  } catch (error) {
    restore();
    throw error;
  }
  restore();
  return messages;
}
