// Which members a series gets, and how much each is trusted before any validation.
import { deriveSeed } from "../../initializers/seed.js";
import type { ViewName } from "../patterns/views.js";
import { autoregression } from "./autoregression.js";
import { closedLoop } from "./closedLoop.js";
import { direct } from "./direct.js";
import { kernelLoop } from "./kernelLoop.js";
import type { Method } from "./member.js";
import type { ReservoirSettings } from "./reservoirs.js";
import { smoothing } from "./smoothing.js";

const methods = { smoothing, autoregression, direct, closedLoop, kernelLoop };

type Methods = typeof methods;
export type Kind = keyof Methods;
type SettingsOf<K extends Kind> = Parameters<Methods[K]["fit"]>[0];
export type ParamsOf<K extends Kind> = ReturnType<Methods[K]["fit"]>;

/** A member before it is fitted. The view "adjusted" is "ratio" or "additive", whichever suits the series. */
export type Candidate = {
  [K in Kind]: {
    readonly name: string;
    readonly kind: K;
    readonly view: ViewName | "adjusted";
    readonly settings: SettingsOf<K>;
    readonly prior: number;
  };
}[Kind];

/** The method of a kind, for settings and parameters that are known to be its own. */
export const methodOf = (kind: Kind): Method<unknown, unknown> => methods[kind] as Method<unknown, unknown>;

/** What the roster depends on. */
export interface Traits {
  /** How many values the first and smallest fit has. */
  readonly count: number;
  readonly positive: boolean;
  readonly intermittent: boolean;
  readonly hasCovariates: boolean;
  readonly reservoirs: boolean;
  readonly seed: number;
}

/** The fewest values that a regression, a direct reservoir and a closed loop can learn from. */
const LEAST = { covariates: 12, regression: 40, direct: 60, closedLoop: 80 };

const DIRECT = [
  { lr: 1, sr: 0.8, inputScaling: 0.4 },
  { lr: 0.3, sr: 0.95, inputScaling: 0.2 },
];
/** From maps, whose next value has nothing to do with the last, to flows with a hundred steps in a cycle. */
const DYNAMICS = [
  { lr: 1, sr: 0.4, inputScaling: 1 },
  { lr: 0.4, sr: 0.6, inputScaling: 0.4 },
  { lr: 0.2, sr: 0.6, inputScaling: 0.4 },
  { lr: 0.1, sr: 0.6, inputScaling: 0.5 },
  { lr: 0.05, sr: 0.6, inputScaling: 0.4 },
];
/** From measurements to simulations that are exact to many digits. */
const REGULARIZATIONS = [
  { noise: 3e-2, ridge: 1e-6 },
  { noise: 3e-3, ridge: 1e-12 },
  { noise: 2e-4, ridge: 1e-13 },
];
/** The same range of speeds for the kernel readouts: they reach from 4 to 120 steps back. */
const CHAINS = [
  { reservoir: { units: 4, lr: 1 }, fade: 0.3 },
  { reservoir: { units: 12, lr: 1 }, fade: 0.3 },
  { reservoir: { units: 12, lr: 0.5 }, fade: 0.5 },
  { reservoir: { units: 12, lr: 0.3 }, fade: 0.5 },
  { reservoir: { units: 12, lr: 0.18 }, fade: 0.3 },
  { reservoir: { units: 12, lr: 0.1 }, fade: 0.1 },
];
/** Two states are near if their values are, or if their finer shapes are too. */
const DISTANCES = [
  { whitening: 0, width: 1 },
  { whitening: 0.5, width: 2 },
];

function classical({ positive, intermittent }: Traits): Candidate[] {
  const smoother = (name: string, view: Candidate["view"], settings: SettingsOf<"smoothing">, prior = 1): Candidate => {
    return { name, kind: "smoothing", view, settings, prior };
  };
  const recurrence = (name: string, on: "values" | "changes", prior: number): Candidate => {
    return { name, kind: "autoregression", view: "adjusted", settings: { on }, prior };
  };
  return [
    // Smoothing slowly, zeros and all, estimates the rate of demand without the bias of Croston's method.
    ...(intermittent ? [smoother("demand rate", "additive", { alpha: [0.02, 0.15] }, 15)] : []),
    smoother("Theta", positive ? "log" : "additive", { drift: "half" }),
    smoother("damped trend", "adjusted", { slope: { beta: [0.05, 0.2], phi: [0.9, 0.98] } }),
    smoother("linear trend", "adjusted", { slope: { beta: [0, 0.15], phi: [1, 1] }, season: "longest" }, 0.5),
    smoother("drift", "adjusted", { drift: "mean", alpha: [0.15, 1], season: "shortest" }),
    smoother("swings about a drift", "adjusted", { drift: "mean", slope: { beta: [0, 1], phi: [0.3, 0.9] } }),
    smoother("level", "additive", { alpha: [0.01, 1], season: "longest" }, 0.3),
    ...(positive ? [smoother("growth", "log", { drift: "mean", season: "longest" }, 0.3)] : []),
    recurrence("autoregression", "values", 0.2),
    recurrence("autoregression of changes", "changes", 0.7),
  ];
}

export function rosterFor(traits: Traits): Candidate[] {
  const { count, hasCovariates, reservoirs, seed } = traits;
  const roster = classical(traits);
  // Few sizes, so that few kernels are compiled.
  const units = count < 200 ? 50 : count < 400 ? 100 : 200;
  const draw = (dynamics: (typeof DIRECT)[number], size: number): ReservoirSettings => {
    return { units: size, ...dynamics, seed: deriveSeed(seed, roster.length) };
  };
  const addDirect = (name: string, reservoir: ReservoirSettings | null, prior: number): void => {
    roster.push({
      name,
      kind: "direct",
      view: hasCovariates ? "additive" : "adjusted",
      settings: { reservoir },
      prior,
    });
  };
  if (count >= (hasCovariates ? LEAST.covariates : LEAST.regression))
    addDirect("regression", null, hasCovariates ? 3 : 0.15);
  if (!reservoirs) return roster;
  if (count >= LEAST.direct) for (const one of DIRECT) addDirect("direct reservoirs", draw(one, units / 2), 0.15);
  if (count < LEAST.closedLoop || traits.intermittent) return roster;
  // A larger network has had more to learn from, and validation has more with which to overrule it.
  const prior = (units / 400) ** 2;
  for (const dynamics of DYNAMICS) {
    for (const regularization of REGULARIZATIONS) {
      const settings = { reservoir: draw(dynamics, units), ...regularization };
      roster.push({ name: "closed-loop reservoirs", kind: "closedLoop", view: "plain", settings, prior });
    }
  }
  for (const chain of CHAINS) {
    for (const distance of DISTANCES) {
      const settings = { ...chain, ...distance };
      roster.push({ name: "kernel reservoirs", kind: "kernelLoop", view: "plain", settings, prior });
    }
  }
  return roster;
}
