/** The vector instructions that native code is printed for. Each has fused multiply-add. */
export type InstructionSetName = "avx512" | "avx2" | "neon";

export interface InstructionSet {
  readonly name: InstructionSetName;
  readonly vectorBytes: number;
  /** The fewest lanes for which it has vectors of every dtype. */
  readonly leastLanes: number;
  /** The part of a matrix product's result that is kept in registers: so many rows of so many vectors. */
  readonly tile: { readonly rows: number; readonly vectors: number };
  /** What makes gcc and clang use it. They never get `-march=native`, so the same code suits every such processor. */
  readonly flags: readonly string[];
}

const AVX2 = ["-mavx2", "-mfma", "-mbmi2", "-mpopcnt"];

export const instructionSets: Readonly<Record<InstructionSetName, InstructionSet>> = {
  avx512: {
    name: "avx512",
    vectorBytes: 64,
    leastLanes: 4,
    tile: { rows: 8, vectors: 3 },
    flags: [...AVX2, "-mavx512f", "-mavx512vl", "-mavx512dq", "-mavx512bw"],
  },
  avx2: { name: "avx2", vectorBytes: 32, leastLanes: 4, tile: { rows: 6, vectors: 2 }, flags: AVX2 },
  neon: { name: "neon", vectorBytes: 16, leastLanes: 2, tile: { rows: 8, vectors: 3 }, flags: [] },
};

/** C for `int supported(void)`, whose bit `i` says whether the processor runs the `i`th of `instructionSets`. */
export const PROBE = `
int supported(void) {
#if defined __x86_64__
#define HAS __builtin_cpu_supports
  __builtin_cpu_init();
  int avx2 = HAS("avx2") && HAS("fma") && HAS("bmi2") && HAS("popcnt");
  int avx512 = avx2 && HAS("avx512f") && HAS("avx512vl") && HAS("avx512dq") && HAS("avx512bw");
  return avx512 | avx2 << 1;
#elif defined __aarch64__
  return 1 << 2;
#else
  return 0;
#endif
}
`;
