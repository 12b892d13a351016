// Jaeger's test on the Mackey-Glass system (GMD Report 148): train on 3,000 steps, then forecast in closed loop from 50
// later points, each after 1,000 true steps. He reports an NRMSE of 2.8e-4 for 84 steps on.
// node examples/mackey-glass.js [SEED]
import { errorByLead, ESN, initializers, np, rollouts } from "tracewell";
import { mackeyGlass } from "tracewell/datasets";

const seed = Number(process.argv[2] ?? 1);
// The equation is stepped by 0.1, and every tenth value is kept and squashed. The first 1,000 are a transient.
const series = np.tanh(np.slice(mackeyGlass(560_000, { h: 0.1 }), [10_000, null, 10]).sub(1));

const { uniform } = initializers;
const weights = {
  sr: 0.8,
  rcConnectivity: 0.01,
  Win: uniform,
  inputConnectivity: 1,
  bias: uniform({ low: -0.2, high: 0.2 }),
};
// The states are nearly collinear, and only a QR readout keeps the digits that this task needs.
const esn = new ESN({ units: 1000, ...weights, ridge: 1e-16, solver: "qr", seed });
esn.fit(np.slice(series, [0, 3000]), np.slice(series, [1, 3001]), { warmup: 1000 });

const starts = Array.from({ length: 50 }, (_, i) => 1000 * (i + 1));
const forecasts = rollouts(esn.reset(), np.slice(series, [4000]), { horizon: 84, starts });
console.log(`NRMSE 84 steps on: ${errorByLead(forecasts).get(83).item().toExponential(1)}`);
