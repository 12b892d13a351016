// Stores four patterns in one reservoir, recalls each by its conceptor, and morphs one sine into the other (Jaeger, 2014).
// node examples/conceptors.js [SEED] writes morph.svg
import { writeFileSync } from "node:fs";
import { alignPhase, initializers, loadPatterns, np, nrmse, Reservoir } from "tracewell";
import { plotMorph } from "tracewell/plot";

const seed = Number(process.argv[2] ?? 1);
const sampled = (f) => np.array(Array.from({ length: 1500 }, (_, t) => [f(t)]));
const patterns = {
  "sine of period 8.83": sampled((t) => Math.sin((2 * Math.PI * t) / 8.8342522)),
  "sine of period 9.83": sampled((t) => Math.sin((2 * Math.PI * t) / 9.8342522)),
  "five values": sampled((t) => [0.9, -0.3, 0.5, -0.9, -0.1][t % 5]),
  "five nearby values": sampled((t) => [0.9, -0.5, 0.7, -0.9, 0.2][t % 5]),
};

const { normal } = initializers;
const weights = { sr: 1.5, Win: normal, inputScaling: 1.5, inputConnectivity: 1, bias: normal({ scale: 0.2 }) };
const reservoir = new Reservoir({ units: 200, ...weights, seed });
const network = loadPatterns(reservoir, Object.values(patterns), { aperture: 30, warmup: 500 });

Object.entries(patterns).forEach(([name, pattern], i) => {
  const recalled = network.recall(i, 50);
  console.log(`${name}: NRMSE ${nrmse(alignPhase(pattern, recalled), recalled, { norm: "std" }).toPrecision(2)}`);
});

const range = [-2, 3];
writeFileSync("morph.svg", plotMorph(network.morph(0, 1, 200, { range }), { range }));
