import { setBackend, type BackendName } from "../index.js";

/** Applies the flag `--backend`. */
export async function chooseBackend(name: BackendName): Promise<void> {
  setBackend(name === "native" ? (await import("../native.js")).nativeBackend() : name);
}
