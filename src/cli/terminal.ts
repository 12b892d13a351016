import { printable } from "./words.js";

interface Stream {
  write(text: string): unknown;
  readonly isTTY?: boolean;
}

/** The time between two lines of progress in a log, in milliseconds. */
const LOG_INTERVAL = 5000;

/** Where the command speaks: results on standard output, and progress and errors on standard error. */
export class Terminal {
  #showsProgress = false;
  #lastLogged = performance.now();

  constructor(
    private readonly stdout: Stream,
    private readonly stderr: Stream,
  ) {}

  print(text: string): void {
    this.progress("");
    this.stdout.write(printable(text));
  }

  warn(text: string): void {
    this.progress("");
    this.stderr.write(printable(text));
  }

  /** Replaces the line of progress, which only a person at a terminal gets. */
  progress(text: string): void {
    if (!this.stderr.isTTY || !(text || this.#showsProgress)) return;
    this.stderr.write(`\r\x1b[K${text}`);
    this.#showsProgress = text !== "";
  }

  /** The progress of work that may take minutes, of which a log also gets a line now and then. */
  longProgress(text: string): void {
    if (this.stderr.isTTY) return this.progress(text);
    if (performance.now() - this.#lastLogged < LOG_INTERVAL) return;
    this.#lastLogged = performance.now();
    this.warn(`${text}\n`);
  }
}
