// A dataset's choices live in the page's address, so that Back, a reload and a shared link all show the same fit.

/** Safari refuses a page that rewrites its address as often as a slider moves. */
const DELAY_MS = 400;

let timer: ReturnType<typeof setTimeout> | undefined;
let pending: (() => void) | undefined;

export const readAddress = (): URLSearchParams => new URLSearchParams(location.hash.slice(1));

/** The first of a burst of changes is written at once, and the last soon after. */
export function writeAddress(choices: Record<string, string | number | boolean>): void {
  const hash = String(new URLSearchParams(Object.entries(choices).map(([name, value]) => [name, String(value)])));
  pending = () => history.replaceState(null, "", Object.assign(new URL(location.href), { hash }));
  if (timer === undefined) flush();
}

function flush(): void {
  timer = pending && setTimeout(flush, DELAY_MS);
  pending?.();
  pending = undefined;
}

/** Calls `listener` when the user goes to other choices on this page, as by pasting a link. */
export function onAddress(listener: () => void): void {
  addEventListener("hashchange", () => {
    pending = undefined;
    listener();
  });
}
