// The choice of a series: a dataset or a file, and one of its columns.
import type { ReadOptions } from "tracewell/io";
import { messageOf, type DatasetName, type Table } from "../protocol.js";
import { byId, create, setText } from "./dom.js";
import { callOnce } from "./workers.js";

export interface Series {
  readonly title: string;
  readonly column: string;
  readonly values: Float64Array;
  readonly time: Table["time"];
}

/** Each with a horizon that is hard for it, but not hopeless. */
const datasets: Record<DatasetName, { title: string; horizon: number }> = {
  mackeyGlass: { title: "Mackey-Glass", horizon: 40 },
  lorenz: { title: "Lorenz", horizon: 10 },
  rossler: { title: "Rössler", horizon: 40 },
  mso8: { title: "Eight sine waves", horizon: 10 },
  henonMap: { title: "Hénon map", horizon: 2 },
};

/** How each field of the reading options becomes an option. An empty field gives none. */
const parsers: { [Name in keyof ReadOptions]-?: (text: string) => ReadOptions[Name] } = {
  dayFirst: (text) => text === "true",
  decimal: (text) => text as "." | ",",
  delimiter: String,
  header: (text) => Number(text) || false,
  time: (text) => text !== "false" && text,
  missing: (text) => text.split(/[\s;]+|,\s/).filter(Boolean),
  encoding: String,
};

function readOptions(): ReadOptions {
  const fields = [...new FormData(byId<HTMLFormElement>("reading"))] as [keyof ReadOptions, string][];
  return Object.fromEntries(fields.filter(([, text]) => text).map(([name, text]) => [name, parsers[name](text)]));
}

function acceptDrops(onFile: (file: File) => void): void {
  for (const type of ["dragover", "dragleave", "drop"] as const) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop" && event.dataTransfer.files[0]) onFile(event.dataTransfer.files[0]);
    });
  }
}

/** `onSeries` gets null while there is none, and with a series from a new source, the horizon to start at. */
export function mountData(onSeries: (series: Series | null, horizon?: number) => void): void {
  const [source, column] = [byId<HTMLSelectElement>("source"), byId<HTMLSelectElement>("column")];
  const [picker, reading] = [byId<HTMLInputElement>("file"), byId<HTMLFormElement>("reading")];
  const fileChoice = new Option("", "file");
  let file: File;
  let table: Table | null = null;
  let loading = new AbortController();

  function choose(horizon?: number): void {
    if (!table) return onSeries(null);
    const { name, values, trend } = table.columns[column.selectedIndex];
    byId<HTMLInputElement>("trend").checked = trend;
    onSeries({ title: source.selectedOptions[0].text, column: name, values, time: table.time }, horizon);
  }

  function show(next: Table | null, error = ""): void {
    table = next;
    column.replaceChildren(...(table?.columns ?? []).map(({ name }) => new Option(name, name)));
    column.disabled = !table;
    byId("warnings").replaceChildren(...(table?.warnings ?? []).map((textContent) => create("li", { textContent })));
    setText("read-error", error);
  }

  /** A file that is read `again`, with other options, keeps its column and its horizon. */
  async function load(again = false): Promise<void> {
    const before = again && column.value;
    loading.abort();
    const { signal } = (loading = new AbortController());
    const name = source.value as DatasetName | "file";
    const options = byId<HTMLDetailsElement>("reading-options");
    options.hidden = name !== "file";
    show(null);
    choose();
    byId("data").ariaBusy = "true";
    try {
      const loaded = await (name === "file"
        ? callOnce("read", { file, options: readOptions() }, { signal })
        : callOnce("generate", name, { signal }));
      if (!loaded) return;
      show(loaded);
      const kept = loaded.columns.findIndex(({ name }) => name === before);
      column.selectedIndex = kept < 0 ? loaded.suggested : kept;
      if (before) choose();
      else choose(name === "file" ? 1 : datasets[name].horizon);
    } catch (error) {
      show(null, `${source.selectedOptions[0].text} could not be read. ${messageOf(error)}`);
      options.open = true;
    }
    byId("data").ariaBusy = "false";
  }

  function open(chosen: File): void {
    file = chosen;
    source.append(Object.assign(fileChoice, { text: file.name }));
    source.value = fileChoice.value;
    reading.reset();
    void load();
  }

  source.append(...Object.entries(datasets).map(([name, { title }]) => new Option(title, name)));
  source.addEventListener("change", () => load());
  reading.addEventListener("change", () => load(true));
  column.addEventListener("change", () => choose());
  byId("pick").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    if (picker.files?.[0]) open(picker.files[0]);
    // Otherwise a file that was mended and picked again would raise no event.
    picker.value = "";
  });
  acceptDrops(open);
  void load();
}
