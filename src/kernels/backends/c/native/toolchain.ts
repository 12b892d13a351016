// From C source to functions that JavaScript can call: the compiler, the cache, and koffi to load the result.
import { createRequire } from "node:module";
import { BackendError } from "../../../../trace/errors.js";
import { LibraryCache } from "./cache.js";
import { compileLibrary, flagsWith, type Compiler } from "./compiler.js";

/** Integers and pointers are all passed as `intptr_t`. */
export type Word = number | bigint;

/** The types that cross to C, as koffi names them. A typed array is passed as `void *`, without a copy. */
export type ParameterType = "intptr_t" | "double" | "void *";

/** A loaded library. It stays loaded for as long as it or one of its functions is referenced. */
export interface Library {
  func(
    name: string,
    result: "void" | "int" | "intptr_t",
    parameters: readonly ParameterType[],
  ): (...args: (Word | ArrayBufferView)[]) => Word;
  /** The address of a function. */
  symbol(name: string): bigint;
}

interface Koffi {
  readonly version: string;
  load(path: string): Library;
  address(view: ArrayBufferView): bigint;
}

function requireKoffi(): Koffi {
  const remedy = 'Install it with "npm install koffi@3", or use the default backend, which needs only Node.';
  let koffi: Koffi;
  try {
    koffi = createRequire(import.meta.url)("koffi") as Koffi;
  } catch (cause) {
    throw new BackendError(`The native backend needs the package koffi, which could not be loaded. ${remedy}`, {
      cause,
    });
  }
  if (!(parseInt(koffi.version) >= 3))
    throw new BackendError(`The native backend needs koffi 3, but ${koffi.version} is installed. ${remedy}`);
  return koffi;
}

export class Toolchain {
  readonly #koffi = requireKoffi();
  readonly cache = new LibraryCache();

  constructor(readonly compiler: Compiler) {}

  /** The library of `source`, which is compiled with `extraFlags` unless it is in the cache. */
  load(source: string, extraFlags: readonly string[]): Library {
    const flags = flagsWith(extraFlags);
    return this.cache.use(
      JSON.stringify([process.platform, process.arch, this.compiler.identity, flags]) + source,
      (path) => compileLibrary(this.compiler, flags, source, path),
      (path) => this.#koffi.load(path),
    );
  }

  /** Where a view's first byte lies in the process. */
  addressOf(view: ArrayBufferView): number {
    return Number(this.#koffi.address(view));
  }
}
