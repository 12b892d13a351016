// The Tune button. Tuning sees only the training steps, so it can raise the held-out error; then the page says so.
import { messageOf, type Experiment, type Settings, type Tuning } from "../protocol.js";
import { byId, format, setList, setText } from "./dom.js";
import { bounds, getSettings, setSettings } from "./sliders.js";
import { callOnce } from "./workers.js";

export interface TunerHost {
  experiment(): Experiment | null;
  refit(): void;
  /** The held-out error once the fits have caught up with the sliders, unless the last one failed. */
  heldOutError(): Promise<number | undefined>;
}

/** A descent that is stopped reports how far it got, unless it was `cancelled`. */
let running: { readonly stop: AbortController; cancelled: boolean } | undefined;
let earlier: Settings | undefined;

const validation = ({ errors }: Tuning): string => `Validation RMSE ${format(errors.first)} → ${format(errors.best)}.`;

/** Errors are compared as they are shown. */
function compare(before?: number, after?: number): { text: string; tone: string } {
  if (before === undefined || after === undefined) return { text: "", tone: "" };
  const [from, to] = [format(before), format(after)];
  if (from === to) return { text: `Held-out RMSE stayed at ${to}.`, tone: "" };
  if (after < before) return { text: `Held-out RMSE fell from ${from} to ${to}.`, tone: "good" };
  return { text: `Held-out RMSE rose from ${from} to ${to}: the earlier settings forecast better.`, tone: "bad" };
}

function report(status: string, { text, tone } = compare()): void {
  setText("tuning", status);
  setText("tuning-outcome", text);
  byId("tuning-outcome").className = tone;
  byId("restore").hidden = !earlier;
}

function setRunning(run: typeof running): void {
  running = run;
  setText("tune", run ? "Stop" : "Tune");
  // A busy live region is read out once, at the end, and not at every step.
  byId("tuning-status").ariaBusy = String(Boolean(run));
}

async function tune(host: TunerHost, experiment: Experiment): Promise<void> {
  cancelTuning();
  const run = { stop: new AbortController(), cancelled: false };
  const { signal } = run.stop;
  const warnings: string[] = [];
  let latest: Tuning | undefined;
  function onProgress(tuning: Tuning): void {
    report(`Step ${tuning.done}. ${validation(tuning)}`);
    const improved = tuning.errors.best < (latest ?? tuning).errors.best;
    latest = tuning;
    if (!improved) return;
    setSettings(tuning.best);
    host.refit();
  }

  setRunning(run);
  report("Compiling the gradient…");
  const before = await host.heldOutError();
  let status = "Stopped at the best settings so far.";
  try {
    const context = { signal, onProgress, onWarning: (warning: string) => warnings.push(warning) };
    const tuning = await callOnce("tune", { ...experiment, bounds }, context);
    if (tuning) status = `Tuned in ${tuning.done} steps. ${validation(tuning)}`;
  } catch (error) {
    status = messageOf(error);
  }
  const after = await host.heldOutError();
  if (run.cancelled) return;
  if (JSON.stringify(getSettings()) !== JSON.stringify(experiment.settings)) earlier = experiment.settings;
  report(status, compare(before, after));
  setList("tuning-warnings", warnings);
  setRunning(undefined);
}

export const isTuning = (): boolean => running !== undefined;

/** For when the user has changed the problem: a descent on the old one must not move the sliders any more. */
export function cancelTuning(): void {
  if (running) running.cancelled = true;
  running?.stop.abort();
  earlier = undefined;
  setRunning(undefined);
  report("");
  setList("tuning-warnings", []);
}

export function mountTuner(host: TunerHost): void {
  byId("tune").addEventListener("click", () => {
    const experiment = host.experiment();
    if (running) running.stop.abort();
    else if (experiment) void tune(host, experiment);
  });
  byId("restore").addEventListener("click", () => {
    setSettings(earlier!);
    cancelTuning();
    report("The earlier settings are back.");
    byId("tune").focus();
    host.refit();
  });
}
