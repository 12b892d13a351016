import { expect, test } from "vitest";
import { mackeyGlass } from "../../../src/datasets/index.js";
import { tune } from "../../../src/hyper/index.js";
import { link, np, PCA, Reservoir, Ridge, rmse, Scaler } from "../../../src/index.js";

const series = mackeyGlass(121).mul(50);
const x = np.concatenate([series.slice([0, 120]), np.ones([120, 1])], 1);
const y = series.slice([1, 121]);

// Some units get no input at all, so the PCA has repeated variances of 0.
const make = (lr) =>
  [
    new Scaler(),
    new Reservoir({ units: 20, lr, sr: 0.8, rcConnectivity: 0.08, inputConnectivity: 0.2, seed: 1 }),
    new PCA({ components: 3 }),
    new Scaler({ method: "minMax", range: [-1, 1] }),
    new Ridge({ ridge: 1e-3 }),
  ].reduce((model, node) => link(model, node));

function heldOutError(lr) {
  const model = make(lr).fit(x.slice([0, 90]), y.slice([0, 90]), { warmup: 10 });
  return rmse(y.slice([90, 120]), model.run(x.slice([90, 120])));
}

test("tune fits a Scaler and a PCA to the training rows alone, and differentiates their fits", () => {
  const { history, model } = tune(make(0.5), x, y, { params: ["lr"], warmup: 10, validation: 30, steps: 2 });
  expect(history[0].loss).toBeCloseTo(heldOutError(0.5), 8);
  expect(history[0].gradient.lr).toBeCloseTo((heldOutError(0.50001) - heldOutError(0.49999)) / 2e-5, 5);
  expect(model.nodes[0].params.offset.get(0).item()).toBeCloseTo(series.slice([10, 120]).mean().item(), 10);
});
