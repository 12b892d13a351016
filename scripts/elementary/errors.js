// Prints the largest error of each elementary function on "wasm", in ulp: float32 against JavaScript's float64, and
// float64 against mpmath.
//
//   node scripts/elementary/errors.js PYTHON [DRAWS] [NAME...]
//
// Node 20 has fused multiply-adds only with --experimental-wasm-relaxed-simd.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { createServer } from "vite";

const [python, draws = 3000, ...chosen] = process.argv.slice(2);
const server = await createServer({
  server: { middlewareMode: true, ws: false, watch: null },
  optimizeDeps: { noDiscovery: true },
});
const { jit, np } = await server.ssrLoadModule("/src/index.ts");
const { elementwise } = await server.ssrLoadModule("/src/trace/ops.ts");
const { scalarOf } = await server.ssrLoadModule("/src/trace/primitives/elementwise.ts");
const { expansions } = await server.ssrLoadModule("/src/kernels/elementary/index.ts");
const { samplesFor, scaleOf, ulpsBetween } = await server.ssrLoadModule("/test/kernels/elementary/samples.js");
await server.close();

function largestError(name, dtype) {
  const arrays = samplesFor(name, dtype, draws * (dtype === "float32" ? 10 : 1), 2).map((x) => np.array(x, { dtype }));
  const results = jit((...operands) => elementwise(name, ...operands), { backend: "wasm" })(...arrays).toTypedArray();
  const columns = arrays.map((array) => array.toTypedArray());
  const rows = Array.from(results, (_, i) => columns.map((column) => column[i]));
  const references = rows.map((row) => scalarOf(name, dtype)(...row));
  // JavaScript's remainder is exact, and so are its zeros, infinities and NaNs.
  let precise;
  if (dtype === "float64" && name !== "mod") {
    const input = Float64Array.from(
      rows.flatMap((row, i) => (references[i] && isFinite(references[i]) ? row : row.map(() => 0))),
    );
    const args = [join(import.meta.dirname, "exact.py"), name, columns.length];
    precise = new Float64Array(new Uint8Array(execFileSync(python, args, { input, maxBuffer: Infinity })).buffer);
  }
  let worst = { error: 0, row: [] };
  rows.forEach((row, i) => {
    const [exact, low] = precise?.[2 * i] ? precise.subarray(2 * i) : [references[i], 0];
    const error = ulpsBetween(results[i], exact, dtype, { low, scale: scaleOf(name, exact, row) });
    if (error > worst.error) worst = { error, row };
  });
  return `${worst.error.toFixed(2)} at ${worst.row.join(", ")}`;
}

for (const name of chosen.length ? chosen : Object.keys(expansions))
  console.log(name.padEnd(10), largestError(name, "float32").padEnd(56), largestError(name, "float64"));
