#!/usr/bin/env node
import { run } from "./program.js";
import { Terminal } from "./terminal.js";
import { reason } from "./words.js";

const terminal = new Terminal(process.stdout, process.stderr);

process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  // A reader such as `head` may close the pipe once it has what it wants.
  if (error.code === "EPIPE") return;
  terminal.warn(`error: Cannot print the result: ${reason(error)}.\n`);
  process.exitCode = 1;
});
// There is nowhere left to report that standard error has failed.
process.stderr.on("error", () => {});

const code = await run(process.argv.slice(2), terminal);
process.exitCode ||= code;
