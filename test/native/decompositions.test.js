import { getThreads, jit, np, random, setThreads } from "tracewell";
import { afterAll, describe, expect, test } from "vitest";
import { bitsOf, configurations } from "./backends.js";

const original = getThreads();
afterAll(() => setThreads(original));

const decompose = (a) => [...np.linalg.eigh(a), ...np.linalg.svd(a), ...np.linalg.qr(a)];
const distance = (x, y) => x.sub(y).abs().max().item();

describe.each(configurations)("%s", (_, backend) => {
  // The largest has several bands in `symv`, and none fills its last vector.
  test.each([33, 67, 451])("the decompositions of size %i agree with WebAssembly's, on any number of threads", (n) => {
    const a = random.normal(random.key(n), [n, n]);
    const [alone, shared] = [1, 3].map((threads) => (setThreads(threads), jit(decompose, { backend })(a)));
    expect(bitsOf(shared) === bitsOf(alone)).toBe(true);
    jit(decompose, { backend: "wasm" })(a).forEach((x, i) => expect(distance(alone[i], x)).toBeLessThan(1e-10));
  });

  test("close and repeated values keep orthogonal vectors", () => {
    const a = np.diag(np.arange(105).mod(21).sub(10).abs()).add(np.diag(np.ones([104]), 1));
    const [, vectors, u, , vt] = jit(decompose, { backend })(a);
    for (const basis of [vectors, u, vt]) expect(distance(basis.T.matmul(basis), np.eye(105))).toBeLessThan(1e-14);
  });
});
