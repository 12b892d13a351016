import type { Settings, Tunable } from "../protocol.js";
import { fileSettings } from "./datasets.js";
import { byId, create, format } from "./dom.js";

interface Slider {
  readonly hint: string;
  readonly range: [low: number, high: number];
  /** In powers of ten on a logarithmic slider. */
  readonly step: number;
  readonly logarithmic?: true;
}

type Name = keyof Settings;

const sliders: Record<Name, Slider> = {
  horizon: { hint: "steps ahead", range: [1, 100], step: 1 },
  units: { hint: "size of the reservoir", range: [20, 1000], step: 10 },
  sr: { hint: "spectral radius", range: [0.01, 2], step: 0.01 },
  lr: { hint: "leak rate", range: [0.01, 1], step: 0.01 },
  inputScaling: { hint: "strength of the input", range: [0.01, 10], step: 0.05, logarithmic: true },
  ridge: { hint: "regularization", range: [1e-10, 1000], step: 0.1, logarithmic: true },
};

/** How far `tune` may go: as far as the sliders can follow. */
export const bounds: Record<Tunable, [number, number]> = {
  sr: sliders.sr.range,
  lr: sliders.lr.range,
  inputScaling: sliders.inputScaling.range,
  ridge: sliders.ridge.range,
};

const positionOf = (name: Name, value: number): string => String(sliders[name].logarithmic ? Math.log10(value) : value);

/** The values are kept here because a slider snaps to its steps, and a tuned value lies between them. */
const settings = { ...fileSettings };

export const getSettings = (): Settings => ({ ...settings });

/** The settings in an address that the sliders can show. */
export function parseSettings(address: URLSearchParams): Partial<Settings> {
  const entries = Object.entries(sliders).flatMap(([name, { range, step }]) => {
    const value = Number(address.get(name));
    return value >= range[0] && value <= range[1] && (step < 1 || Number.isInteger(value)) ? [[name, value]] : [];
  });
  return Object.fromEntries(entries);
}

/** Moves sliders. Values are rounded as they are shown, so the page says exactly what was fitted. */
export function setSettings(values: Partial<Settings>): void {
  for (const [name, value] of Object.entries(values) as [Name, number][]) {
    const text = format(value);
    settings[name] = Number(text);
    Object.assign(byId(name), { value: positionOf(name, value), ariaValueText: text });
    byId(`${name}-value`).textContent = text;
  }
}

export function mountSliders(onMove: () => void): void {
  for (const [name, { hint, range, step, logarithmic }] of Object.entries(sliders) as [Name, Slider][]) {
    const [min, max] = range.map((end) => positionOf(name, end));
    const input = create("input", { id: name, type: "range", autocomplete: "off", min, max, step: String(step) });
    input.addEventListener("input", () => {
      setSettings({ [name]: logarithmic ? 10 ** input.valueAsNumber : input.valueAsNumber });
      onMove();
    });
    const label = create("label", { htmlFor: name });
    label.append(create("code", { textContent: name }), " ", create("small", { textContent: hint }));
    const row = create("div", { className: "slider" });
    row.append(label, create("span", { id: `${name}-value`, ariaHidden: "true" }), input);
    byId("sliders").append(row);
  }
  setSettings(settings);
}
