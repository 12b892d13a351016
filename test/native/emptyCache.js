import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Keeps the tests out of the user's cache. NATIVE_TEST_CACHE names a folder to keep from run to run instead. */
export default function setup() {
  const kept = process.env.NATIVE_TEST_CACHE;
  const folder = (process.env.XDG_CACHE_HOME = kept ?? mkdtempSync(join(tmpdir(), "tracewell-native-")));
  return () => kept || rmSync(folder, { recursive: true });
}
