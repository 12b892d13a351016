// Trains a gated recurrent unit, in batches and with a schedule, to recall its input of three steps before.
import { jit, np, random, scan, valueAndGrad, vmap, type NDArray } from "tracewell";
import { adamw, chain, clipByGlobalNorm, warmupCosineDecaySchedule, type OptimizerState } from "tracewell/optimize";

const [UNITS, LENGTH, DELAY, BATCH, UPDATES] = [12, 16, 3, 16, 300];

const [dataKey, ...keys] = random.split(random.key(0), 5);
const layer = (key: NDArray, inputs: number, outputs: number) => ({
  W: random.normal(key, [inputs, outputs]).div(Math.sqrt(inputs)),
  b: np.zeros([outputs]),
});
const [reset, update, candidate] = keys.slice(0, 3).map((key) => layer(key, UNITS + 1, UNITS));
let params = { reset, update, candidate, readout: layer(keys[3], UNITS, 1) };
type Params = typeof params;

const dense = ({ W, b }: Params["readout"], ...inputs: NDArray[]) => np.concatenate(inputs).matmul(W).add(b);

function run(p: Params, series: NDArray): NDArray {
  const step = (h: NDArray, x: NDArray): [NDArray, NDArray] => {
    const [r, z] = [p.reset, p.update].map((gate) => np.sigmoid(dense(gate, x, h)));
    const next = h.add(z.mul(np.tanh(dense(p.candidate, x, r.mul(h))).sub(h)));
    return [next, dense(p.readout, next)];
  };
  return scan(step, np.zeros([UNITS]), series)[1];
}

function loss(p: Params, batch: NDArray): NDArray {
  const errors = (series: NDArray) => np.slice(run(p, series), [DELAY, LENGTH]).sub(np.slice(series, [0, -DELAY]));
  return np.square(vmap(errors)(batch)).mean();
}

const learningRate = warmupCosineDecaySchedule(0, 0.05, 20, UPDATES);
const optimizer = chain(clipByGlobalNorm(1), adamw({ learningRate }));

const trainStep = jit((p: Params, state: OptimizerState, key: NDArray) => {
  const [value, gradient] = valueAndGrad(loss)(p, random.normal(key, [BATCH, LENGTH, 1]));
  return { value, next: optimizer.update(p, gradient, state) };
});

let state = optimizer.init(params);
const losses: number[] = [];
for (const key of random.split(dataKey, UPDATES)) {
  const { value, next } = trainStep(params, state, key);
  [params, state] = next;
  losses.push(value.item());
}
console.log(`loss ${losses[0].toFixed(4)} at first, ${losses[UPDATES - 1].toFixed(4)} at last`);
