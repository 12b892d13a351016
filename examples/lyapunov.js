// Trains a reservoir on Lorenz data alone, then reads the system's Lyapunov exponents and fixed points off the model.
// node examples/lyapunov.js
import { conditionalLyapunovSpectrum, ESN, fixedPoints, initializers } from "tracewell";
import { kaplanYorkeDimension, lyapunovSpectrum, np } from "tracewell";
import { lorenz, toForecasting } from "tracewell/datasets";

const h = 0.02;
const raw = np.slice(lorenz(11_000, { h }), [1000, 11_000]);
const [mean, spread] = [raw.mean(0), np.std(raw, 0)];
const [X, Y] = toForecasting(raw.sub(mean).div(spread));

const model = new ESN({
  units: 300,
  sr: 0.3,
  inputScaling: 0.3,
  inputConnectivity: 0.5,
  bias: initializers.uniform,
  ridge: 1e-8,
  seed: 1,
}).fit(X, Y, { warmup: 100 });

const show = (values) => values.map((value) => value.toFixed(3)).join(", ");

const [driven] = conditionalLyapunovSpectrum(model.reservoir, X, { count: 1, dt: h });
console.log(`Driven by the data, its largest exponent is ${show([driven])}: below 0, so it forgets its start`);

const exponents = lyapunovSpectrum(model, { steps: 50_000, count: 3, dt: h });
console.log(`In closed loop: ${show(exponents)} (Lorenz has 0.906, 0, -14.572)`);
console.log(`Kaplan-Yorke dimension: ${show([kaplanYorkeDimension(exponents)])} (Lorenz has 2.062)`);

console.log("Fixed points (Lorenz has ±8.485, ±8.485, 27 and the origin, none of which is in the data):");
for (const { output, stable } of fixedPoints(model)) {
  console.log(`  ${show(output.mul(spread).add(mean).toArray())}: ${stable ? "stable" : "unstable"}`);
}
