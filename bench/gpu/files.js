import { readFileSync } from "node:fs";
import { bundle } from "../../test/browser/site.js";

/** The benchmark page and its script, by path. */
export async function benchmarkFiles() {
  return {
    "/": readFileSync(new URL("index.html", import.meta.url), "utf8"),
    "/main.js": await bundle(`import("./bench/gpu/page.js");`),
  };
}
