import { ESN, getThreads, np } from "tracewell";
import { gpuBackend } from "tracewell/gpu";

const REPEATS = 3;
const [form, table, status, machine] = ["form", "tbody", "#status", "#machine"].map((at) => document.querySelector(at));

async function describeMachine() {
  const adapter = (await navigator.gpu?.requestAdapter())?.info;
  const gl = document.createElement("canvas").getContext("webgl2");
  const renderer = gl?.getParameter(
    gl.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER,
  );
  const webgpu = adapter ? `${adapter.vendor} ${adapter.architecture}` : "none";
  return `WebGPU: ${webgpu}. WebGL 2: ${renderer ?? "none"}. WebAssembly threads: ${getThreads()}.`;
}

/** `[series, steps, 1]` inputs, and as targets the same one step later. */
function sines(series, steps) {
  const phases = np.outer(np.linspace(0.1, 0.4, series), np.arange(steps + 1));
  const waves = np
    .sin(phases)
    .astype("float32")
    .reshape([series, steps + 1, 1]);
  return [waves.slice(null, [0, steps]), waves.slice(null, [1, steps + 1])];
}

async function best(work, repeats = REPEATS) {
  let least = Infinity;
  for (let i = 0; i < repeats; i++) {
    const start = performance.now();
    await work();
    least = Math.min(least, performance.now() - start);
  }
  return least.toFixed(0);
}

/** The cells of one row, and the model's predictions. */
async function measure(model, [x, y], backend) {
  const fit = () => model.reset().fitAsync(x, y, { backend });
  const run = () => model.reset().runAsync(x, { backend });
  const times = [await best(fit, 1), await best(fit), await best(run)];
  const before = backend.counts;
  const predictions = await run();
  const perStep = (name) => (before ? ((backend.counts[name] - before[name]) / x.shape[1]).toFixed(3) : "");
  return [[...times, perStep("launches"), perStep("readBacks")], predictions];
}

async function compare(units, data) {
  const model = new ESN({ units, lr: 0.5, sr: 0.9, ridge: 0.1, seed: 1, dtype: "float32" }).initialize(...data);
  let reference;
  for (const mode of ["wasm", "webgpu", "webgl2"]) {
    status.textContent = `Measuring ${units} units on ${mode}…`;
    const row = table.insertRow();
    const show = (text) => Object.assign(row.insertCell(), { textContent: text });
    [units, mode].forEach(show);
    let backend;
    try {
      backend = mode === "wasm" ? mode : await gpuBackend({ mode });
      const [cells, predictions] = await measure(model, data, backend);
      reference ??= predictions;
      [...cells, predictions.sub(reference).abs().max().item().toExponential(1)].forEach(show);
    } catch (error) {
      show(error.message).colSpan = 6;
    } finally {
      await backend?.release?.();
    }
  }
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const [{ units, steps, series }, button] = [form.elements, form.querySelector("button")];
  button.disabled = true;
  table.replaceChildren();
  try {
    machine.textContent = await describeMachine();
    const data = sines(series.valueAsNumber, steps.valueAsNumber);
    for (const size of units.value.split(",")) await compare(Number(size), data);
    status.textContent = "Finished.";
  } catch (error) {
    status.textContent = error.message;
  } finally {
    button.disabled = false;
  }
});
