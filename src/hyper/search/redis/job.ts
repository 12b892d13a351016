// A trial as a BullMQ job. It holds parameters and seeds; each worker brings its own copy of the objective.
import type { Job } from "../trial.js";

export type JobData = Job & { version: number };

export const JOB_VERSION = 1;
/** Results wait a week for a search that was killed. */
export const KEEP = { age: 7 * 24 * 3600 };
/** How many workers a trial may outlive before it is taken to be what kills them. */
export const MOST_STALLS = 3;
