// The memory capacities of three reservoirs of 100 units, in the setting of Ceni and Gallicchio (arXiv 2308.02902).
// node examples/memory-capacity.js
import { ES2N, initializers, link, memoryCapacity, Reservoir, Ridge } from "tracewell";

const { normal, ring, uniform } = initializers;
const [units, kMax, seeds] = [100, 200, [1, 2, 3, 4, 5]];

const shared = { units, Win: uniform({ low: -0.1, high: 0.1 }), inputConnectivity: 1 };
const dense = { ...shared, W: normal({ scale: 0.9 / Math.sqrt(units) }), rcConnectivity: 1, sr: null };

const reservoirs = [
  { name: "ES2N", published: 98.43, make: (seed) => new ES2N({ ...dense, proximity: 0.05, seed }) },
  {
    name: "linear ring",
    published: 99.09,
    make: (seed) => new Reservoir({ ...shared, W: ring, sr: 0.9, activation: "identity", seed }),
  },
  { name: "tanh ESN", published: 30.4, make: (seed) => new Reservoir({ ...dense, seed }) },
];

for (const { name, published, make } of reservoirs) {
  const capacities = seeds.map((seed) => {
    // The first 2 · kMax steps warm up; 5,000 train the readout and 1,000 test it.
    const series = uniform({ low: -0.8, high: 0.8, seed })([2 * kMax + 6000]);
    return memoryCapacity(link(make(seed), new Ridge({ ridge: 1e-12 })), { kMax, series, testSize: 1000 });
  });
  const mean = capacities.reduce((a, b) => a + b) / seeds.length;
  const deviation = Math.hypot(...capacities.map((capacity) => capacity - mean)) / Math.sqrt(seeds.length - 1);
  console.log(`${name.padEnd(12)} ${mean.toFixed(2)} ± ${deviation.toFixed(2)}  (published: ${published.toFixed(2)})`);
}
