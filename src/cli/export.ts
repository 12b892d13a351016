// `tracewell export`: a saved model as source files.
import { basename, dirname, extname, join } from "node:path";
import { exportC, exportJavaScript } from "../export/index.js";
import { deserialize, FormatError, OptionError, readMetadata, setWarnings, type Model } from "../index.js";
import { readBytes } from "./input.js";
import { checkOutputs, writeOutputs } from "./outputs.js";
import type { Terminal } from "./terminal.js";
import { reason } from "./words.js";

export interface ExportFlags {
  readonly to: "c" | "js";
  readonly name?: string;
  readonly out?: string;
  readonly learn?: boolean;
}

const EXTENSIONS = { c: [".c", ".h"], js: [".mjs", ".js"] };

async function readModel(path: string, terminal: Terminal): Promise<Model> {
  const bytes = await readBytes(path);
  try {
    const { format, version } = Object(readMetadata(bytes)) as Record<string, unknown>;
    if (format === "tracewell forecaster set")
      throw new Error("it holds a forecaster for each of several series, which only tracewell predict can run.");
    if (format !== "tracewell forecaster") return deserialize<Model>(bytes);
    if (version !== 1) throw new Error("it holds a forecaster, an ensemble that only tracewell predict can run.");
    // The warning below says the same in the command's words.
    const action = setWarnings("ignore", "argument");
    let model: Model;
    try {
      model = deserialize<Model>(bytes);
    } finally {
      setWarnings(action, "argument");
    }
    if (!model.initialized) throw new Error("its forecasts use no network, so there is nothing to export.");
    terminal.warn(
      `warning: Only the network of ${path} is exported. The scaling, trend, seasons and smoothing that ` +
        `tracewell predict applies around it are not, so its outputs are not the forecast.\n`,
    );
    return model;
  } catch (cause) {
    const why = reason(cause).replace("Cannot load this file: ", "");
    throw new FormatError(`Cannot load the model ${path}: ${why}`, { cause });
  }
}

/** A file's name without its extension, made an identifier. */
function nameAfter(path: string): string {
  const name = basename(path, extname(path)).replace(/\W/g, "_");
  return /^[A-Za-z]/.test(name) ? name : "model";
}

export async function exportModel(path: string, flags: ExportFlags, terminal: Terminal): Promise<void> {
  const { to, out = ".", learn } = flags;
  const isFile = Object.values(EXTENSIONS).flat().includes(extname(out));
  if (isFile && !EXTENSIONS[to].includes(extname(out)))
    throw new OptionError(`--to ${to} writes a ${EXTENSIONS[to][0]} file, but --out is ${out}. Make them agree.`);
  const name = flags.name ?? nameAfter(isFile ? out : path);
  if (!/^[A-Za-z_]\w*$/.test(name))
    throw new OptionError(`--name must be an identifier such as my_model but is ${JSON.stringify(name)}.`);
  const folder = isFile ? dirname(out) : out;
  const code = isFile && extname(out) !== ".h" ? out : join(folder, name + EXTENSIONS[to][0]);
  const paths = to === "c" ? [join(folder, `${name}.h`), code] : [code];
  for (const output of paths) checkOutputs({ out: output }, [path]);

  const model = await readModel(path, terminal);
  const { header, source } =
    to === "c" ? exportC(model, { name, learn }) : { header: undefined, source: exportJavaScript(model, { learn }) };
  writeOutputs(new Map(paths.map((output) => [output, output === code ? source : header!])));
  terminal.print(`Wrote ${paths.join(" and ")}.\n`);
}
