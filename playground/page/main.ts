import { messageOf, type BackendChoice, type Experiment, type Tuning } from "../protocol.js";
import { mountData, type Series } from "./data.js";
import { byId, create, format, setText } from "./dom.js";
import { fitter } from "./fitter.js";
import { announce, clearResult, mountResults, showResult } from "./results.js";
import { bounds, getSettings, mountSliders, setSettings } from "./sliders.js";
import { callOnce } from "./workers.js";

const tuneButton = byId<HTMLButtonElement>("tune");
let series: Series | null = null;
let tuner: AbortController | undefined;

const experimentOn = ({ values }: Series): Experiment => ({
  values,
  trend: byId<HTMLInputElement>("trend").checked,
  settings: getSettings(),
});

const requestFit = fitter<Experiment & { backend: BackendChoice; series: Series }>({
  onBusy(busy) {
    byId("results").ariaBusy = String(busy);
    if (!busy && !tuner) announce();
  },
  onProgress: (share) => (byId<HTMLProgressElement>("progress").value = share),
  onResult: (result, input) => input.series === series && showResult(result, series, input.settings),
  onError: (message, input) => input.series === series && clearResult(message),
});

function refit(): void {
  const backend = new FormData(byId<HTMLFormElement>("backends")).get("backend") as BackendChoice;
  if (series) requestFit({ ...experimentOn(series), backend, series });
}

/** The user has changed the problem, so a descent on the old one must not move the sliders any more. */
function changed(): void {
  tuner?.abort();
  setText("tuning", "");
  refit();
}

async function tune(experiment: Experiment): Promise<void> {
  const { signal } = (tuner = new AbortController());
  const outcome = ({ errors }: Tuning): string => `validation RMSE ${format(errors.first)} → ${format(errors.best)}`;
  let least = Infinity;
  function onProgress(tuning: Tuning): void {
    setText("tuning", `Step ${tuning.done}: ${outcome(tuning)}`);
    if (tuning.errors.best >= least) return;
    least = tuning.errors.best;
    setSettings(tuning.best);
    refit();
  }

  // A busy live region is read out once, at the end, and not at every step.
  byId("tuning").ariaBusy = "true";
  setText("tune", "Stop");
  setText("tuning", "Compiling the gradient…");
  try {
    const tuning = await callOnce("tune", { ...experiment, bounds }, { signal, onProgress });
    if (tuning) setText("tuning", `Tuned in ${tuning.done} steps: ${outcome(tuning)}`);
  } catch (error) {
    setText("tuning", messageOf(error));
  }
  tuner = undefined;
  setText("tune", "Tune");
  byId("tuning").ariaBusy = "false";
  announce();
}

/** Enables the GPU modes that can be had, and says of the others why not. */
async function offerDevices(): Promise<void> {
  const obstacles = Object.entries((await callOnce("probe", null)) ?? {});
  for (const [mode, obstacle] of obstacles) byId<HTMLInputElement>(mode).disabled = obstacle !== null;
  const reasons = new Set(obstacles.flatMap(([, obstacle]) => obstacle ?? []));
  byId("obstacles").replaceChildren(...[...reasons].map((textContent) => create("p", { textContent })));
}

mountSliders(changed);
mountResults();
mountData((next, horizon) => {
  series = next;
  tuneButton.disabled = !series;
  if (!series) clearResult();
  if (horizon) setSettings({ horizon });
  changed();
});
byId("trend").addEventListener("change", changed);
byId("backends").addEventListener("change", refit);
tuneButton.addEventListener("click", () => {
  if (!tuner) return void (series && tune(experimentOn(series)));
  tuner.abort();
  setText("tuning", "Stopped at the best settings so far.");
});
offerDevices().catch((error: unknown) => setText("obstacles", messageOf(error)));
