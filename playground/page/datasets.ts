import type { DatasetName, Settings } from "../protocol.js";

/** Cautious, since measured series are noisy and often short. */
export const fileSettings: Settings = { horizon: 1, units: 150, sr: 0.9, lr: 0.5, inputScaling: 1, ridge: 0.1 };

/** Each with a horizon that is hard for it but not hopeless, and settings that suit it. */
export const datasets: Record<DatasetName, { title: string; settings: Settings }> = {
  mackeyGlass: {
    title: "Mackey-Glass",
    settings: { horizon: 40, units: 150, sr: 0.9, lr: 0.3, inputScaling: 1, ridge: 1e-3 },
  },
  lorenz: {
    title: "Lorenz",
    settings: { horizon: 10, units: 150, sr: 0.9, lr: 0.5, inputScaling: 1, ridge: 1e-6 },
  },
  rossler: {
    title: "Rössler",
    settings: { horizon: 40, units: 150, sr: 0.9, lr: 0.3, inputScaling: 0.316, ridge: 1e-6 },
  },
  // A sum of sines needs a long, linear memory: a weak input keeps the units off the bends of tanh.
  mso8: {
    title: "Eight sine waves",
    settings: { horizon: 10, units: 150, sr: 0.95, lr: 0.8, inputScaling: 0.01, ridge: 1e-9 },
  },
  henonMap: {
    title: "Hénon map",
    settings: { horizon: 2, units: 150, sr: 0.3, lr: 1, inputScaling: 0.501, ridge: 1e-6 },
  },
};
