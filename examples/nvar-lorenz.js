// Forecasts the Lorenz system in closed loop with a nonlinear vector autoregression, from 1,000 steps of training.
// node examples/nvar-lorenz.js
import { initializers, link, np, nrmse, NVAR, Ridge } from "tracewell";
import { lorenz, toForecasting } from "tracewell/datasets";

const h = 0.025;
const lyapunovTime = 1 / 0.9056;
const [warmup, training, horizon] = [1000, 1000, 800];

const series = lorenz(warmup + training + horizon + 1, { h });
const [Xtrain, , Ytrain, truth] = toForecasting(series, { testSize: horizon });

// On exact data each state follows from the one before, so the readout is free to weigh them in a way that amplifies
// its own errors once the loop is closed. A little noise on the inputs rules that out.
const noise = initializers.normal({ scale: 1e-3, seed: 1 })(Xtrain.shape);
const model = link(new NVAR({ delay: 2, order: 2 }), new Ridge({ ridge: 2.5e-6 }));
// From here on the model sees nothing but its own output.
const forecast = model.fit(Xtrain.add(noise), Ytrain, { warmup }).generate(horizon);

const firstTime = (values) => np.slice(values, [0, Math.round(lyapunovTime / h)]);
const error = nrmse(firstTime(truth), firstTime(forecast), { norm: "std", dimensionwise: true });
console.log(`NRMSE of x, y and z over one Lyapunov time: ${error.map((value) => value.toExponential(1)).join(", ")}`);

const lengths = (rows) => rows.toArray().map((row) => Math.hypot(...row));
const spread = Math.hypot(...lengths(truth.sub(truth.mean(0)))) / Math.sqrt(horizon);
const lost = lengths(forecast.sub(truth)).findIndex((distance) => !(distance < 0.4 * spread));
const valid = lost < 0 ? horizon : lost;
console.log(
  `Within 0.4 of the attractor's spread for ${valid} steps, ${((valid * h) / lyapunovTime).toFixed(1)} Lyapunov times`,
);
