// Recovers the four rates of a predator-prey model, and its starting point, from noisy counts.
import { np, odeint, random, type NDArray } from "tracewell";
import { minimize } from "tracewell/optimize";

interface Model {
  rates: NDArray;
  start: NDArray;
}

const times = np.linspace(0, 8, 81);

function simulate({ rates, start }: Model): NDArray {
  const [birth, predation, death, growth] = rates;
  const field = ([prey, predators]: NDArray) =>
    np.stack([prey.mul(birth.sub(predation.mul(predators))), predators.mul(growth.mul(prey).sub(death))]);
  return odeint(field, start, times);
}

const truth = simulate({ rates: np.array([1.5, 1, 3, 1]), start: np.array([2, 1]) });
const counts = truth.add(random.normal(random.key(0), truth.shape).mul(0.05));

const guess = { rates: np.array([1.2, 0.8, 2.8, 0.8]), start: counts.get(0) };
const fit = minimize((model) => np.square(simulate(model).sub(counts)).mean(), guess, { bounds: { lower: 0 } });

const rates = fit.x.rates.toArray<number[]>().map((rate) => rate.toFixed(1));
console.log(`rates ${rates.join(", ")}; converged: ${fit.converged}, in ${fit.iterations} iterations`);
