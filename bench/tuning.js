// `tune` beside random search and TPE at equal time, on two tasks. Run it to print the figures; `--quick` takes less.
import { pathToFileURL } from "node:url";
import { ESN, np, nrmse } from "tracewell";
import { mackeyGlass, narma, toForecasting } from "tracewell/datasets";
import { logUniform, search, tune, validationLoss } from "tracewell/hyper";

const [steps, held, warmup] = [2000, 500, 100];
const start = { units: 100, ridge: 1e-3 };
const bounds = { sr: [0.1, 3], lr: [0.05, 1], inputScaling: [0.01, 10], ridge: [1e-10, 1] };
const space = Object.fromEntries(Object.entries(bounds).map(([name, range]) => [name, logUniform(...range)]));

function tasks() {
  const forecast = 20;
  const glass = toForecasting(mackeyGlass(steps + held + forecast), { forecast, testSize: held });
  const [u, y] = narma(steps + held + 1, { order: 10, a1: 0.3, a2: 0.05, b: 1.5, c: 0.1 });
  const cut = (series, from) => [
    np.slice(series, [from, from + steps]),
    np.slice(series, [from + steps, from + steps + held]),
  ];
  return [
    { task: "Mackey-Glass, 20 ahead", data: glass, gap: forecast - 1 },
    { task: "NARMA-10", data: [...cut(u, 0), ...cut(y, 1)], gap: 0 },
  ];
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The best that a sampler finds in `seconds`. The trial that is under way when time runs out still counts. */
async function searchFor(seconds, sampler, seed, objective) {
  const [clock, deadline] = [new AbortController(), performance.now() + 1000 * seconds];
  let last;
  const onProgress = (progress) => {
    last = progress;
    if (progress.best && performance.now() > deadline) clock.abort();
  };
  await search(objective, space, { sampler, seed, trials: 1e6, signal: clock.signal, onProgress }).catch((error) => {
    if (error !== clock.signal.reason) throw error;
  });
  return { params: last.best.params, evaluations: last.done };
}

/** Each method on the reservoir of one seed, with the same bounds and the same validation rows. */
async function contest({ data: [X, Xtest, Y, Ytest], gap }, seed) {
  const make = (params) => new ESN({ ...start, ...params, seed });
  const fitted = (params) => make(params).fit(X, Y, { warmup });
  const score = (model) => nrmse(Ytest, model.run(Xtest), { norm: "std" });
  const objective = (params) => validationLoss(() => make(params), X, Y, { warmup, gap, folds: 1, size: held });

  const began = performance.now();
  const { model, history } = tune(make(), X, Y, { warmup, gap, validation: held, bounds });
  const seconds = (performance.now() - began) / 1000;
  const results = {
    start: { error: score(fitted()), evaluations: 0, seconds: 0 },
    tune: { error: score(model), evaluations: history.length, seconds },
  };
  for (const sampler of ["random", "tpe"]) {
    const { params, evaluations } = await searchFor(seconds, sampler, seed, objective);
    results[sampler] = { error: score(fitted(params)), evaluations, seconds };
  }
  return results;
}

/** A row for each task and method: medians over the seeds, and on how many of them it had the least test error. */
export async function run({ quick = false } = {}) {
  const rows = [];
  for (const task of tasks()) {
    // Compiling happens once for all seeds, so a round that does not count takes it out of every method's time.
    await contest(task, 0);
    const rounds = [];
    for (let seed = 1; seed <= (quick ? 2 : 10); seed++) rounds.push(await contest(task, seed));
    for (const method of Object.keys(rounds[0])) {
      const middle = (figure) => median(rounds.map((round) => figure(round[method], round)));
      rows.push({
        task: task.task,
        method,
        nrmse: middle(({ error }) => error),
        ratio: middle(({ error }, round) => error / round.start.error),
        wins: rounds.filter((round) => Object.values(round).every(({ error }) => round[method].error <= error)).length,
        evaluations: middle(({ evaluations }) => evaluations),
        seconds: middle(({ seconds }) => seconds),
      });
    }
  }
  return rows;
}

if (process.argv[1] && import.meta.url === pathToFileURL(process.argv[1]).href) {
  const rows = await run({ quick: process.argv.includes("--quick") });
  const brief = ([name, value]) => [name, typeof value === "number" ? Number(value.toPrecision(3)) : value];
  console.table(rows.map((row) => Object.fromEntries(Object.entries(row).map(brief))));
}
