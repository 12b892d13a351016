// The command's grammar. What does the work is loaded on demand, so that --help and a mistyped flag answer at once.
import { Command, CommanderError, InvalidArgumentError, Option } from "commander";
import manifest from "../../package.json" with { type: "json" };
import type { ExportFlags } from "./export.js";
import type { BackendName } from "../index.js";
import type { Aggregate, Period } from "../io/index.js";
import type { ForecastFlags, PredictFlags } from "./forecast.js";
import type { Terminal } from "./terminal.js";
import { reason } from "./words.js";
import type { WorkerFlags } from "./worker.js";

function numberFrom(low: number, high: number, kind: "whole number" | "number" = "whole number") {
  return (text: string): number => {
    const value = (kind === "number" ? /^\d*\.?\d+$/ : /^\d+$/).test(text) ? Number(text) : NaN;
    if (value >= low && value <= high) return value;
    throw new InvalidArgumentError(`It must be a ${kind} from ${low} to ${high}.`);
  };
}

/** A bound of the forecast, which "none" lifts. */
function boundOr(lifted: number) {
  return (text: string): number => {
    if (text === "none" || Number(text) === lifted) return lifted;
    if (text.trim() && Number.isFinite(Number(text))) return Number(text);
    throw new InvalidArgumentError('It must be a number, or "none".');
  };
}

function repeatable<Value>(parse: (text: string) => Value) {
  return (text: string, earlier: Value[] = []): Value[] => [...earlier, parse(text)];
}

const REPEATABLE = ["--missing", "--group", "--period", "--with"];
const horizon = numberFrom(1, 10_000);
const PERIODS: readonly Period[] = ["minute", "hour", "day", "week", "month", "quarter", "year"];
const AGGREGATES: readonly Aggregate[] = ["sum", "mean", "last", "count"];
const DELIMITERS: Readonly<Record<string, string>> = { tab: "\t", "\\t": "\t", space: " " };
const FILE = "a CSV, TSV, text, JSON, .xlsx, .tsf or .npy file, or - for standard input";

function withSharedFlags(command: Command): Command {
  return command
    .option("--min <value>", 'the least forecast, or "none" (default: 0 if no value is negative)', boundOr(-Infinity))
    .option("--max <value>", 'the greatest forecast, or "none"', boundOr(Infinity))
    .option("--plot <file>", "write a chart as SVG")
    .option("--out <file>", "write the forecast as CSV")
    .option("--json", "print the result as JSON, and nothing else")
    .option("--sensitivity", "also print how much each recent value moves the forecast")
    .addOption(
      new Option("--backend <name>", "what runs the model; native needs gcc or clang, and the package koffi").choices([
        "wasm",
        "native",
        "js",
        "interpreter",
      ]),
    )
    .hook("preAction", async () => {
      const { backend } = command.opts<{ backend?: BackendName }>();
      if (backend) await (await import("./backend.js")).chooseBackend(backend);
    })
    .optionsGroup("Reading the file (by default, each is found from the file):")
    .option("--time <column>", "the column of dates")
    .option("--no-time", "read no dates: each row is one step")
    .option(
      "--group <column>",
      "a column that tells which series a row belongs to; repeatable",
      (text, earlier?: string[] | false) => [...(earlier || []), text],
    )
    .option("--no-group", "all rows are of one series")
    .addOption(new Option("--every <period>", "take the rows as events, and gather them by period").choices(PERIODS))
    .addOption(new Option("--aggregate <how>", "what to take of each period").choices(AGGREGATES))
    .option("--sheet <name>", "a workbook's sheet, by name or number")
    .addOption(new Option("--day-first", "01/02/2024 is the first of February").conflicts("monthFirst"))
    .option("--month-first", "01/02/2024 is the second of January")
    .addOption(new Option("--decimal <mark>", "the decimal mark").choices([".", ","]))
    .option(
      "--delimiter <character>",
      'what separates cells; also "tab" or "space"',
      (text) => DELIMITERS[text] ?? text,
    )
    .option("--header <line>", "the line of the column names, from 1", numberFrom(1, 1e9))
    .option("--no-header", "the file has no column names")
    .option("--missing <marker>", "one more marker of a missing value; repeatable", repeatable(String))
    .option("--encoding <name>", "the text encoding, such as shift_jis");
}

/** Of two values for one setting the later holds, which should not pass unnoticed. */
function warnOfOverrides(command: Command, terminal: Terminal): void {
  const given = new Map<string, string>();
  for (const option of command.options.filter(({ long }) => !REPEATABLE.includes(long!))) {
    command.on(`option:${option.name()}`, (value?: string) => {
      // An address may hold a password.
      const words = value === undefined || option.long === "--redis" ? option.long : `${option.long} ${value}`;
      const [earlier, now] = [given.get(option.attributeName()), `${option.long} ${value}`];
      if (earlier && earlier !== now) {
        terminal.warn(`warning: The earlier ${earlier.split(" ")[0]} has no effect, since ${words} follows it.\n`);
      }
      given.set(option.attributeName(), now);
    });
  }
}

function makeProgram(terminal: Terminal): Command {
  const program = new Command("tracewell")
    .description("Forecast a time series with reservoirs and classical models, and test the forecast on the past.")
    .version(manifest.version)
    .exitOverride()
    .configureOutput({ writeOut: (text) => terminal.print(text), writeErr: (text) => terminal.warn(text) })
    .addHelpText("after", "\nExample:\n  tracewell forecast sales.csv --column revenue --horizon 12 --plot sales.svg");

  withSharedFlags(
    program
      .command("forecast")
      .description("fit an ensemble, backtest it and forecast")
      .argument("<file>", FILE)
      .option("-c, --column <name>", "the column to forecast, by name or number; needed if there are several")
      .option("-n, --horizon <steps>", "how many steps to forecast", horizon, 12)
      .option(
        "--level <percent>",
        "how many of the future values the interval should hold",
        numberFrom(1, 99.9, "number"),
        80,
      )
      .option(
        "--period <steps>",
        "the length of a season, or 1 for none; repeatable (default: found from the file)",
        repeatable(numberFrom(1, 1e9, "number")),
      )
      .option("--with <column>", "another column whose past helps; repeatable", repeatable(String))
      .option("--no-reservoirs", "use the classical members of the ensemble alone")
      .option("--seed <number>", "the seed of the reservoirs' weights", numberFrom(0, 2 ** 32 - 1), 0)
      .option(
        "--threads <count>",
        "how many series to forecast at once (default: one a core, up to 8)",
        numberFrom(1, 64),
      )
      .option("--save <file>", "write the model as safetensors, for predict"),
  ).action(async (file: string, flags: ForecastFlags) =>
    (await import("./forecast.js")).forecast(file, flags, terminal),
  );

  withSharedFlags(
    program
      .command("predict")
      .description("forecast from the end of a file with a saved model")
      .argument("<model>", "a file from forecast --save")
      .argument("<file>", FILE)
      .option("-c, --column <name>", "the column to forecast, by name or number (default: the model's)")
      .option("-n, --horizon <steps>", "how many steps to forecast (default and most: the model's)", horizon),
  ).action(async (model: string, file: string, flags: PredictFlags) =>
    (await import("./forecast.js")).predict(model, file, flags, terminal),
  );

  program
    .command("export")
    .description("write a saved model as C or JavaScript that needs nothing else")
    .argument("<model>", "a file from save or serialize")
    .addOption(new Option("--to <language>", "the language").choices(["c", "js"]).makeOptionMandatory())
    .option("--name <identifier>", "what the files and the C declarations are called (default: after the file)")
    .option("--out <path>", "a folder, or a .c, .js or .mjs file (default: the current folder)")
    .option("--learn", "also export the learning step of its online nodes")
    .action(async (model: string, flags: ExportFlags) =>
      (await import("./export.js")).exportModel(model, flags, terminal),
    );

  program
    .command("worker")
    .description("run the trials of a search that come over Redis")
    .requiredOption("--redis <url>", "the address of Redis, as redis://host:port")
    .requiredOption("--objective <file>", "a module whose default export is the objective")
    .option("--queue <name>", 'the queue that the search uses (default: "tracewell")')
    .option("--concurrency <count>", "how many trials to run at once (default: 1)", numberFrom(1, 1024))
    .option(
      "--lease <seconds>",
      "how soon a dead worker's trial goes to another (default: 15)",
      numberFrom(0.1, 86_400, "number"),
    )
    .action(async (flags: WorkerFlags) => (await import("./worker.js")).work(flags, terminal));
  for (const command of program.commands) warnOfOverrides(command, terminal);
  return program;
}

/** Runs the command with the words after its name, and returns its exit code. */
export async function run(args: readonly string[], terminal: Terminal): Promise<number> {
  try {
    await makeProgram(terminal).parseAsync(args, { from: "user" });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode;
    terminal.warn(`error: ${reason(error)}\n`);
    return 1;
  }
}
