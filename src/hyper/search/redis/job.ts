// A trial as a BullMQ job. It holds parameters and seeds; each worker brings its own copy of the objective.
import type { Job } from "../trial.js";

export type JobData = Job & { version: number };

export const JOB_VERSION = 1;
/** Results are kept for a week, so that a search that was killed can collect them when it resumes. */
export const KEEP = { age: 7 * 24 * 3600 };
/** How many workers may die during one trial before the trial is assumed to be the cause, and fails. */
export const MOST_STALLS = 3;
