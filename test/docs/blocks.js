import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

export const root = join(import.meta.dirname, "../..");

/** The pages of the manual, relative to the project's root. */
export function pages() {
  const docs = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
  return ["README.md", "CONTRIBUTING.md", ...docs.map((name) => `docs/${name}`)];
}

/** Every TypeScript or JavaScript block of the manual. `needs` is "browser", "native" or "redis" where a comment above says so. */
export function codeBlocks() {
  return pages().flatMap((file) => {
    const text = readFileSync(join(root, file), "utf8");
    const fences = text.matchAll(/(?:<!-- needs: (\w+) -->\s*)?^```(?:ts|js)\n([^]*?)^```/gm);
    return [...fences].map(({ 1: needs, 2: code, index }) => ({
      file,
      line: text.slice(0, index).split("\n").length,
      needs,
      code,
    }));
  });
}
