import { StateError } from "../../trace/errors.js";
import { checkSurplus } from "../../trace/warnings.js";
import { loadObjective } from "./load.js";
import { runTrial, type Job, type Objective, type Trial } from "./trial.js";

/** Where trials run. */
export interface Executor {
  /** Called once for each search. `searchId` is the same again when a search resumes from its log. */
  open(objective: Objective | string | URL, searchId: string): Promise<ExecutorSession>;
}

export interface ExecutorSession {
  /** How many trials the search keeps under way. */
  readonly concurrency: number;
  /** A failing objective gives a failed trial. This rejects only if the executor itself fails, which ends the search. */
  run(job: Job): Promise<Trial>;
  /** Gives up what is still under way, and frees everything. */
  close(): Promise<void>;
}

/** Runs trials one after another in this thread. It is the default, and the one that works in a browser. */
export function inProcess(): Executor {
  checkSurplus("inProcess", arguments, 0);
  return {
    async open(source) {
      checkSurplus("Executor.open", arguments, 2);
      const objective = typeof source === "function" ? source : await loadObjective(source);
      let closed = false;
      return {
        concurrency: 1,
        async run(job) {
          // A synchronous objective would otherwise hold off timers, signals and painting until the search ends.
          await new Promise((resolve) => setTimeout(resolve));
          if (closed) throw new StateError("The search has ended.");
          return runTrial(objective, job);
        },
        async close() {
          closed = true;
        },
      };
    },
  };
}
