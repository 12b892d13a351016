// Forecasts the Kuramoto-Sivashinsky equation on a ring of length 44 with local reservoirs (Pathak et al., 2018).
// node examples/kuramoto-sivashinsky.js [SEED] writes error-by-lead.svg
import { writeFileSync } from "node:fs";
import { errorByLead, initializers, np, parallelESN, rollouts, validTime } from "tracewell";
import { kuramotoSivashinsky } from "tracewell/datasets";
import { plotErrorByLead } from "tracewell/plot";

const seed = Number(process.argv[2] ?? 1);
const field = kuramotoSivashinsky(15_000, { N: 64, M: 44 / (2 * Math.PI), h: 0.25, warmup: 1000 });
const time = { dt: 0.25, lyapunovExponent: 0.079, threshold: 0.4 };

const { uniform } = initializers;
const weights = {
  sr: 0.1,
  rcConnectivity: 0.01,
  Win: uniform,
  inputScaling: 0.05,
  inputConnectivity: 0.2,
  bias: uniform,
};
// The equation is the same everywhere, so one readout can learn from all 16 regions.
const readout = { shared: true, inputToReadout: true, ridge: 1e-9 };
const model = parallelESN({ regions: 16, overlap: 6, units: 800, inputNoise: 3e-4, ...weights, ...readout, seed });
model.fit(np.slice(field, [0, 4000]), np.slice(field, [1, 4001]), { warmup: 50 });

// Rows 4,000 to 8,000 served to choose the settings, so the test starts after them.
const forecasts = rollouts(model, np.slice(field, [8000]), { horizon: 600, starts: 20 });
console.log(`valid for ${validTime(forecasts, time).median.toFixed(1)} Lyapunov times (median of 20 starts)`);
writeFileSync("error-by-lead.svg", plotErrorByLead(errorByLead(forecasts, { perStart: true }), time));
