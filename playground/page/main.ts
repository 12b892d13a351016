import { messageOf, type BackendChoice, type DatasetName, type Experiment, type ModelFormat } from "../protocol.js";
import { onAddress, readAddress, writeAddress } from "./address.js";
import { mountData, selectDataset, type Series } from "./data.js";
import { datasets, fileSettings } from "./datasets.js";
import { byId, download, setText } from "./dom.js";
import { fitter } from "./fitter.js";
import { mountForecaster, offerForecaster } from "./forecaster.js";
import { announce, clearResult, mountResults, shownError, showResult } from "./results.js";
import { getSettings, mountSliders, parseSettings, setSettings } from "./sliders.js";
import { cancelTuning, isTuning, mountTuner } from "./tuner.js";
import { callOnce } from "./workers.js";

const trendBox = byId<HTMLInputElement>("trend");
let series: Series | null = null;

const experimentOn = ({ values }: Series): Experiment => ({ values, trend: trendBox.checked, settings: getSettings() });

const fits = fitter<Experiment & { backend: BackendChoice; series: Series }>({
  onBusy(busy) {
    byId("results").ariaBusy = String(busy);
    if (!busy && !isTuning()) announce();
  },
  onProgress: (share) => (byId<HTMLProgressElement>("progress").value = share),
  onResult: (result, input, warnings) =>
    input.series === series && showResult(result, series, input.settings, warnings),
  onError: (message, input) => input.series === series && clearResult(message),
});

function refit(): void {
  if (!series) return;
  const { source, column } = series;
  const experiment = experimentOn(series);
  // A file cannot be opened again without the user, so its choices have no place in the address.
  writeAddress(typeof source === "string" ? { source, column, ...experiment.settings, trend: experiment.trend } : {});
  const backend = new FormData(byId<HTMLFormElement>("backends")).get("backend") as BackendChoice;
  fits.request({ ...experiment, backend, series });
}

function changed(): void {
  cancelTuning();
  refit();
}

function followAddress(): void {
  const address = readAddress();
  const name = (Object.keys(datasets).find((name) => name === address.get("source")) ?? "mackeyGlass") as DatasetName;
  selectDataset(name, {
    column: address.get("column") ?? undefined,
    trend: address.has("trend") ? address.get("trend") === "true" : undefined,
    settings: { ...datasets[name].settings, ...parseSettings(address) },
  });
}

async function downloadModel(format: ModelFormat): Promise<void> {
  if (!series) return;
  setText("download-error", "");
  byId("downloads").ariaBusy = "true";
  try {
    download(`model.${format}`, (await callOnce("export", { ...experimentOn(series), format }))!);
  } catch (error) {
    setText("download-error", messageOf(error));
  }
  byId("downloads").ariaBusy = "false";
}

/** Enables the GPU modes that can be had, and says of the others why not. */
async function offerDevices(): Promise<void> {
  const obstacles = Object.entries((await callOnce("probe", null)) ?? {});
  for (const [mode, obstacle] of obstacles) byId<HTMLInputElement>(mode).disabled = obstacle !== null;
  setText("obstacles", [...new Set(obstacles.flatMap(([, obstacle]) => obstacle ?? []))].join(" "));
}

mountSliders(() => {
  changed();
  byId("forecast").scrollIntoView({ block: "nearest" });
});
mountResults();
mountForecaster();
mountData((next) => {
  series = next;
  for (const id of ["tune", "reset"]) byId<HTMLButtonElement>(id).disabled = !series;
  if (!series) clearResult();
  offerForecaster(series);
  changed();
});
mountTuner({
  experiment: () => series && experimentOn(series),
  refit,
  heldOutError: () => fits.idle().then(shownError),
});
byId("reset").addEventListener("click", () => {
  setSettings(typeof series?.source === "string" ? datasets[series.source].settings : fileSettings);
  changed();
});
trendBox.addEventListener("change", changed);
byId("backends").addEventListener("change", changed);
for (const button of byId("downloads").querySelectorAll("button")) {
  button.addEventListener("click", () => downloadModel(button.value as ModelFormat));
}
onAddress(followAddress);
followAddress();
offerDevices().catch((error: unknown) => setText("obstacles", messageOf(error)));
