// The choice of what to forecast: a dataset or a file, one of its series, and one of their columns.
import {
  messageOf,
  type Column,
  type Contents,
  type DatasetName,
  type FileSource,
  type Settings,
  type Table,
} from "../protocol.js";
import { datasets, fileSettings } from "./datasets.js";
import { byId, count, formatDate, setList, setText } from "./dom.js";
import { getFields, showFields, toOptions, type Fields } from "./reading.js";
import { getSettings, setSettings } from "./sliders.js";
import { callOnce } from "./workers.js";

export interface Series {
  readonly title: string;
  readonly column: string;
  readonly values: Float64Array;
  readonly time: Table["time"];
  readonly source: DatasetName | FileSource;
  /** The index of the series among those of its source. */
  readonly member: number;
  /** The names of the table's other columns. */
  readonly others: readonly string[];
}

/** What the user has chosen for one source. Whatever is left out follows from the data. */
export interface Choices {
  member?: string;
  column?: string;
  trend?: boolean;
  settings: Settings;
}

/** An entry of the menu. It keeps its choices while it is read again, also through a reading that fails. */
interface Entry extends Choices {
  readonly source: DatasetName | File;
  readonly option: HTMLOptionElement;
  fields: Fields;
  /** Whether it has ever been read. A file that has not leaves the menu when another source is chosen. */
  readable: boolean;
}

const SAMPLES = 3;
/** Of a column's name, so that its samples fit beside it. */
const MOST_LETTERS = 40;

const menu = byId<HTMLSelectElement>("source");
const memberMenu = byId<HTMLSelectElement>("member");
const columnMenu = byId<HTMLSelectElement>("column");
const trendBox = byId<HTMLInputElement>("trend");
const entries = new Set<Entry>();
let current: Entry | undefined;
let contents: Contents | null = null;
let loading = new AbortController();
let onSeries: (series: Series | null) => void;

const titleOf = ({ source }: Entry): string => (source instanceof File ? source.name : datasets[source].title);

const sourceOf = ({ source, fields }: Entry): Series["source"] =>
  source instanceof File ? { file: source, options: toOptions(fields) } : source;

function addEntry(source: Entry["source"], settings: Settings): Entry {
  const entry = { source, option: new Option(), fields: {}, readable: !(source instanceof File), settings };
  entry.option.text = titleOf(entry);
  menu.append(entry.option);
  entries.add(entry);
  return entry;
}

function removeEntries(isStale: (entry: Entry) => boolean): void {
  for (const entry of entries) {
    if (entry === current || !isStale(entry)) continue;
    entry.option.remove();
    entries.delete(entry);
  }
}

/** Six digits keep a year or a marker such as -9999 as the file has it. */
const sample = (value: number): number => Number(value.toPrecision(6));

function samplesOf(values: Float64Array): string {
  return [...Array.from(values.filter(Number.isFinite).subarray(0, SAMPLES), sample), "…"].join(", ");
}

function columnOption({ name, values }: Column): HTMLOptionElement {
  const label =
    name.length > MOST_LETTERS ? `${name.slice(0, MOST_LETTERS / 2)}…${name.slice(-MOST_LETTERS / 2)}` : name;
  return new Option(`${label}: ${samplesOf(values)}`, name);
}

function describeColumn({ name, values }: Column, time: Table["time"]): string {
  const known = values.filter(Number.isFinite).sort();
  if (!known.length) return "No values.";
  const dates = time ? `, ${formatDate(time[0])} to ${formatDate(time.at(-1)!)}` : "";
  const range = `from ${sample(known[0])} to ${sample(known.at(-1)!)}`;
  // A long name leaves the closed menu no room for the samples.
  const ending = name.length > MOST_LETTERS / 2 ? `: ${samplesOf(values)}` : ".";
  return `${count(known.length, "value")} ${range}${dates}${ending}`;
}

const chosenTable = (): Table | undefined => contents?.tables[memberMenu.selectedIndex];

function announceSeries(): void {
  const table = chosenTable();
  const column = table?.columns[columnMenu.selectedIndex];
  setText("column-summary", table && column ? describeColumn(column, table.time) : "");
  if (!table || !column || !current) return onSeries(null);
  trendBox.checked = current.trend ?? column.trend;
  onSeries({
    title: table.name === undefined ? titleOf(current) : `${table.name} in ${titleOf(current)}`,
    column: column.name,
    values: column.values,
    time: table.time,
    source: sourceOf(current),
    member: memberMenu.selectedIndex,
    others: table.columns.filter((other) => other !== column).map(({ name }) => name),
  });
}

/** Fills a menu, and selects the value `wanted` or, failing that, the option at `fallback`. */
function fill(select: HTMLSelectElement, options: HTMLOptionElement[], wanted?: string, fallback = 0): void {
  select.replaceChildren();
  for (const option of options) select.append(option);
  select.disabled = !options.length;
  const index = options.findIndex(({ value }) => value === wanted);
  select.selectedIndex = index < 0 ? fallback : index;
}

function showColumns(): void {
  const table = chosenTable();
  fill(columnMenu, table?.columns.map(columnOption) ?? [], current?.column, table?.suggested);
  setList("warnings", [...(contents?.warnings ?? []), ...(table?.warnings ?? [])]);
  announceSeries();
}

function show(next: Contents | null, error = ""): void {
  contents = next;
  const { tables = [], group } = contents ?? {};
  const options = tables.map(({ name = "" }) => new Option(name, name));
  fill(memberMenu, options, current?.member);
  byId("members").hidden = tables.length < 2;
  setText("member-label", `One of ${tables.length} in the file${group ? `, by ${group.join(" and ")}` : ""}`);
  setText("read-error", error);
  showColumns();
}

async function load(entry: Entry): Promise<void> {
  loading.abort();
  const { signal } = (loading = new AbortController());
  const [source, title] = [sourceOf(entry), titleOf(entry)];
  const options = byId<HTMLDetailsElement>("reading-options");
  options.hidden = typeof source === "string";
  showFields(entry.fields);
  show(null);
  byId("data").ariaBusy = "true";
  const warnings: string[] = [];
  try {
    const loaded = await (typeof source === "string"
      ? callOnce("generate", source, { signal })
      : callOnce("read", source, { signal, onWarning: (warning) => warnings.push(warning) }));
    if (!loaded) return;
    entry.readable = true;
    entry.option.text = title;
    // A file that was mended and opened again takes the place of its earlier self.
    removeEntries((other) => other.source instanceof File && titleOf(other) === title);
    show({ ...loaded, warnings: [...warnings, ...loaded.warnings] });
  } catch (error) {
    entry.option.text = `${title} (not read)`;
    show(null, `${title} could not be read. ${messageOf(error)}`);
    options.open = true;
  }
  byId("data").ariaBusy = "false";
}

function select(entry: Entry): void {
  if (current && current !== entry) current.settings = getSettings();
  current = entry;
  removeEntries(({ readable }) => !readable);
  entry.option.selected = true;
  setSettings(entry.settings);
  void load(entry);
}

export function selectDataset(name: DatasetName, choices: Choices): void {
  const entry = [...entries].find(({ source }) => source === name)!;
  select(Object.assign(entry, choices));
}

function acceptFiles(onFile: (file: File) => void): void {
  const picker = byId<HTMLInputElement>("file");
  byId("pick").addEventListener("click", () => picker.click());
  picker.addEventListener("change", () => {
    if (picker.files?.[0]) onFile(picker.files[0]);
    // Otherwise a file that was mended and picked again would raise no event.
    picker.value = "";
  });
  for (const type of ["dragover", "dragleave", "drop"] as const) {
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop" && event.dataTransfer.files[0]) onFile(event.dataTransfer.files[0]);
    });
  }
}

/** `listener` gets each new series, and null while there is none. */
export function mountData(listener: typeof onSeries): void {
  onSeries = listener;
  for (const [name, { settings }] of Object.entries(datasets)) addEntry(name as DatasetName, settings);
  menu.addEventListener("change", () => select([...entries].find(({ option }) => option.selected)!));
  byId("reading").addEventListener("change", () => {
    const column = columnMenu.value || current!.column;
    void load(Object.assign(current!, { column, fields: getFields() }));
  });
  memberMenu.addEventListener("change", () => {
    Object.assign(current!, { member: memberMenu.value, column: columnMenu.value, trend: undefined });
    showColumns();
  });
  columnMenu.addEventListener("change", () => {
    Object.assign(current!, { column: columnMenu.value, trend: undefined });
    announceSeries();
  });
  trendBox.addEventListener("change", () => (current!.trend = trendBox.checked));
  acceptFiles((file) => select(addEntry(file, fileSettings)));
}
