import fc from "fast-check";
import { setWarnings } from "../src/trace/warnings.js";

// Correct programs raise no warning. A test that expects one collects it with `warningsOf`.
setWarnings("error");

// The same cases on every run; FC_SEED and FC_RUNS explore others.
fc.configureGlobal({ seed: Number(process.env.FC_SEED ?? 1), numRuns: Number(process.env.FC_RUNS ?? 50) });
