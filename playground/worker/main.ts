import { setWarnings } from "tracewell";
import { messageOf, type JobContext, type JobName, type Jobs, type Reply, type Request } from "../protocol.js";
import { probe } from "./backends.js";
import { forecastFile } from "./forecaster.js";
import { exportModel, fit, tuneModel } from "./model.js";
import { generate, read } from "./tables.js";

const jobs: {
  [Name in JobName]: (
    input: Jobs[Name]["input"],
    context: JobContext<Name>,
  ) => Jobs[Name]["result"] | Promise<Jobs[Name]["result"]>;
} = { generate, read, fit, tune: tuneModel, export: exportModel, forecast: forecastFile, probe };

const reply = (message: Reply): void => postMessage(message);
let current = new AbortController();

async function serve<Name extends JobName>(request: Request<Name>): Promise<void> {
  if (request === "abort") return current.abort();
  const { signal } = (current = new AbortController());
  try {
    reply({
      result: await jobs[request.job](request.input, { signal, onProgress: (progress) => reply({ progress }) }),
    });
  } catch (error) {
    reply({ error: messageOf(error) });
  }
}

setWarnings(({ message }) => reply({ warning: message }));
addEventListener("message", ({ data }: MessageEvent<Request>) => serve(data));
