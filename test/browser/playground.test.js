import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { gzipSync } from "node:zlib";
import { strToU8, zipSync } from "fflate";
import { deserialize } from "tracewell";
import { forecast, Forecaster } from "tracewell/forecast";
import { readSeries } from "tracewell/io";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { buildSite, serveSite } from "../../playground/site.js";
import { launch } from "./chromium.js";
import { serve } from "./site.js";

const scratch = mkdtempSync(join(tmpdir(), "playground-"));
let browser, site, page, faults;

beforeAll(async () => {
  [browser] = await Promise.all([launch(), buildSite(join(scratch, "full"))]);
  site = await serveSite(join(scratch, "full"));
});
afterEach(async () => {
  await page?.close();
  expect(faults).toEqual([]);
});
afterAll(async () => {
  await browser?.close();
  site?.close();
  rmSync(scratch, { recursive: true });
});

const text = (id) => page.locator(`#${id}`).textContent();
const number = async (id) => Number(await text(id));
const slider = (name) => page.getByRole("slider", { name: new RegExp(`^${name} `) });
const chart = async () => decodeURIComponent(await page.locator("#chart").getAttribute("src"));
const settled = () => page.waitForFunction(() => !document.querySelector("[aria-busy=true]"));

/** Opens the page. Uncaught errors, warnings in the console and requests to any other place are faults. */
async function visit(url = site.url, options = {}) {
  page = await browser.newPage(options);
  page.setDefaultTimeout(120_000);
  faults = [];
  page.on("pageerror", (error) => faults.push(String(error)));
  page.on("console", (message) => message.text().startsWith("Tracewell:") && faults.push(message.text()));
  page.on(
    "request",
    (request) => request.url().replace("blob:", "").startsWith(new URL(url).origin) || faults.push(request.url()),
  );
  await page.goto(url);
  await settled();
}

async function move(name, position) {
  await slider(name).fill(String(position));
  await settled();
}

async function pick(name, contents) {
  const chooser = page.waitForEvent("filechooser");
  await page.getByRole("button", { name: "Open a file" }).click();
  await (await chooser).setFiles({ name, mimeType: "text/csv", buffer: Buffer.from(contents) });
  await settled();
}

async function switchTo(backend) {
  await page.getByRole("radio", { name: backend }).check();
  await settled();
}

async function press(name) {
  await page.getByRole("button", { name, exact: true }).click();
  await settled();
}

async function choose(id, option) {
  await page.locator(`#${id}`).selectOption(option);
  await settled();
}

/** Sets a reading option that is typed. */
async function type(name, value) {
  await page.locator("#reading-options").evaluate((details) => (details.open = true));
  await page.locator(`#reading [name=${name}]`).fill(value);
  await page.locator(`#reading [name=${name}]`).blur();
  await settled();
}

async function downloaded(name) {
  const [file] = await Promise.all([page.waitForEvent("download"), press(name)]);
  expect(file.suggestedFilename()).toBe(name);
  return readFileSync(await file.path());
}

const choices = (id) => page.locator(`#${id} option`).allTextContents();
const settings = () => page.locator(".slider > span").allTextContents();
const rms = (misses) => Math.sqrt(misses.reduce((sum, miss) => sum + miss ** 2, 0) / misses.length);
const shownAs = (value) => Number(value.toPrecision(3));
const month = (t) => new Date(Date.UTC(2015, t)).toISOString().slice(0, 10);
const wave = (steps) => Array.from({ length: steps }, (_, t) => Math.sin(t / 3) + 0.3 * Math.sin(t * t));
const csv = (name, values) => [name, ...values].join("\n");

/** An .xlsx file with one column of numbers on each sheet. */
function workbook(sheets) {
  const each = (write) => Object.keys(sheets).map(write).join("");
  const type = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
  const parts = {
    "xl/workbook.xml": `<workbook xmlns:r="${type}"><sheets>${each((name, i) => `<sheet name="${name}" r:id="r${i}"/>`)}</sheets></workbook>`,
    "xl/_rels/workbook.xml.rels": `<Relationships>${each((_, i) => `<Relationship Id="r${i}" Type="${type}/worksheet" Target="${i}.xml"/>`)}</Relationships>`,
  };
  for (const [i, values] of Object.values(sheets).entries()) {
    const rows = values.map((value, t) => `<row r="${t + 1}"><c r="A${t + 1}"><v>${value}</v></c></row>`);
    parts[`xl/${i}.xml`] = `<worksheet><sheetData>${rows.join("")}</sheetData></worksheet>`;
  }
  return zipSync(Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, strToU8(xml)])));
}

test("the command builds the page, prints its address and serves it isolated", async () => {
  const child = spawn(process.execPath, ["playground/serve.js", "--port", "0"], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  try {
    let url;
    for await (const line of createInterface(child.stdout)) if ((url = line.match(/http:\S+/)?.[0])) break;
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/$/);
    await visit(url);
    expect(await page.evaluate(() => crossOriginIsolated)).toBe(true);
    expect(await text("ran")).toBe("wasm");
    expect((await fetch(`${url}serve.js`)).status).toBe(404);
  } finally {
    if (child.kill()) await once(child, "exit");
  }
});

describe("fitting", () => {
  test("beats the best baseline clearly on every dataset", async () => {
    await visit();
    const titles = await page.locator("#source option").allTextContents();
    expect(titles).toHaveLength(5);
    for (const label of titles) {
      await page.getByLabel("Series").selectOption({ label });
      await settled();
      expect(await chart()).toContain(label);
      expect(await number("model-error")).toBeLessThan(0.3 * (await number("baseline-error")));
    }
  });

  test("follows every slider from the keyboard, and shows the loop of that model", async () => {
    await visit();
    const errors = [await text("model-error")];
    for (const name of ["horizon", "units", "sr", "lr", "inputScaling", "ridge"]) {
      await slider(name).press("PageUp");
      await settled();
      expect(await text("model-error"), name).not.toBe(errors.at(-1));
      expect(await slider(name).getAttribute("aria-valuetext")).toBe(await text(`${name}-value`));
      errors.push(await text("model-error"));
    }
    const units = await text("units-value");
    expect(await text("ir")).toMatch(new RegExp(`scan\\([^]*float64\\[${units}\\] = tanh`));
    expect(await text("code")).toContain(`< ${units};`);
    expect(await text("summary")).toContain(`Error ${errors.at(-1)}`);
  });

  test("scores the last quarter against the best of the baselines", async () => {
    await visit();
    const values = wave(400);
    await pick("wave.csv", csv("y", values));
    await move("horizon", 7);
    const errorAt = (lag) => shownAs(rms(values.slice(307).map((value, i) => value - values[307 + i - lag])));
    expect(await text("caption")).toBe("All 93 held-out steps.");
    expect(await text("other-baselines")).toContain(`${errorAt(7)} last value`);
    const lag = Number((await text("baseline-name")).match(/^value (\d+) steps before$/)[1]);
    expect(await number("baseline-error")).toBe(errorAt(lag));
    expect(errorAt(lag)).toBeLessThan(errorAt(7) / 2);
  });

  test("aborts a stale fit, and ends on the newest settings", async () => {
    await visit();
    await pick("long.csv", csv("y", wave(25_000)));
    expect(await text("warnings")).toContain("last 20000 of these 25000 rows");
    await switchTo("js");
    await page.evaluate(() => {
      const size = document.getElementById("size");
      globalThis.sizes = [];
      new MutationObserver(() => globalThis.sizes.push(size.textContent)).observe(size, { childList: true });
    });
    await slider("units").fill("1000");
    await page.waitForFunction(() => document.getElementById("progress").value > 0);
    await move("units", 30);
    expect(await page.evaluate(() => globalThis.sizes)).toEqual(["30 units, 20000 steps"]);
  });
});

describe("tune", () => {
  const tuned = async () => {
    await page.getByRole("button", { name: "Tune" }).click();
    await settled();
    return Promise.all(["sr", "lr", "inputScaling", "ridge"].map((name) => slider(name).inputValue()));
  };

  test("moves the sliders and lowers the held-out error", async () => {
    await visit();
    await move("units", 50);
    await move("ridge", 0);
    const [error, ridge] = [await number("model-error"), await slider("ridge").inputValue()];
    expect((await tuned()).at(-1)).not.toBe(ridge);
    expect(await text("tuning")).toMatch(/^Tuned in \d+ steps/);
    expect(await number("model-error")).toBeLessThan(error / 2);
    expect(await text("tuning-outcome")).toBe(`Held-out RMSE fell from ${error} to ${await text("model-error")}.`);
  });

  test("says when the held-out error rose, and brings the earlier settings back", async () => {
    await visit();
    // The rule changes where the held-out steps begin, so the better a model knows the old one, the worse it does.
    await pick(
      "turn.csv",
      csv(
        "y",
        Array.from({ length: 400 }, (_, t) => Math.sin(t < 300 ? 2.5 * t : t / 9)),
      ),
    );
    await move("units", 20);
    await move("ridge", 3);
    const [before, error] = [await settings(), await text("model-error")];
    await tuned();
    expect(await text("tuning-outcome")).toContain(`rose from ${error} to ${await text("model-error")}`);
    await press("Restore the earlier settings");
    expect([await settings(), await text("model-error")]).toEqual([before, error]);
    expect(await page.locator("#restore").isVisible()).toBe(false);
  });

  test("never sees the held-out steps", async () => {
    const outcomes = [];
    for (const factor of [1, 50]) {
      await visit();
      await pick(
        "wave.csv",
        csv(
          "y",
          wave(400).map((value, t) => (t > 300 ? factor * value : value)),
        ),
      );
      await move("horizon", 5);
      await move("units", 20);
      outcomes.push([await tuned(), await text("tuning")]);
      await page.close();
    }
    expect(outcomes[0][1]).toMatch(/^Tuned/);
    expect(outcomes[1]).toEqual(outcomes[0]);
  });

  test("stops for its button, and for a slider", async () => {
    await visit();
    await move("units", 600);
    await page.getByRole("button", { name: "Tune" }).click();
    await page.getByRole("button", { name: "Stop" }).click();
    await settled();
    expect(await text("tuning")).toMatch(/^Stopped/);
    await page.getByRole("button", { name: "Tune" }).click();
    await move("units", 20);
    expect([await text("tune"), await text("tuning")]).toEqual(["Tune", ""]);
  });
});

describe("files", () => {
  test("a dropped file's names stay text, and its gaps are reported", async () => {
    await visit();
    const name = "<img src=x onerror=alert(1)>";
    const rows = wave(200).map((value, t) => `${t},${t === 50 || t === 180 ? "NA" : value}`);
    const dataTransfer = await page.evaluateHandle(
      ([name, contents]) => {
        const transfer = new DataTransfer();
        transfer.items.add(new File([contents], `${name}.csv`));
        return transfer;
      },
      [name, csv(`step,${name}`, rows)],
    );
    await page.dispatchEvent("h1", "drop", { dataTransfer });
    await settled();
    expect(await page.getByLabel("Column", { exact: true }).inputValue()).toBe(name);
    expect(await text("warnings")).toContain(`Column "${name}" has no value on lines 52 and 182`);
    expect(await number("model-error")).toBeGreaterThan(0);
    expect(await page.locator("img[src]").count()).toBe(1);
    expect(await chart()).not.toContain("<img");
    await page.locator("#chart").evaluate((image) => image.decode());
  });

  test("the option that an error names can be set", async () => {
    await visit();
    const rows = wave(60).map((value, t) => `01/02/${1961 + t},${value}`);
    await pick("yearly.csv", csv("date,level", rows));
    expect(await text("read-error")).toMatch(/^yearly\.csv could not be read.*dayFirst/);
    expect(await page.locator("#chart").isVisible()).toBe(false);
    await page.getByLabel("dayFirst").selectOption("true");
    await settled();
    expect(await text("read-error")).toBe("");
    expect(await text("column-summary")).toContain("1961-02-01 to 2020-02-01");
  });

  test("a series that cannot be fitted says why, and the page recovers", async () => {
    await visit();
    await pick("flat.csv", csv("y", Array(100).fill(3)));
    expect(await text("fit-error")).toContain("constant");
    await pick("short.csv", csv("y", wave(60)));
    await move("horizon", 11);
    expect(await text("fit-error")).toContain("Lower the horizon to 10 or less");
    expect(await page.locator("#chart").isVisible()).toBe(false);
    await move("horizon", 10);
    expect([await text("fit-error"), await text("caption")]).toEqual(["", "All 5 held-out steps."]);
  });

  test("a trend is noticed, and forecast from changes as it cannot be from levels", async () => {
    await visit();
    await pick(
      "rising.csv",
      csv(
        "y",
        Array.from({ length: 400 }, (_, t) => t / 2 + 5 * Math.sin(t / 2)),
      ),
    );
    expect(await page.getByLabel("It has a trend").isChecked()).toBe(true);
    const onChanges = await number("model-error");
    await page.getByLabel("It has a trend").uncheck();
    await settled();
    expect(await number("model-error")).toBeGreaterThan(5 * onChanges);
  });
});

describe("reading", () => {
  const rows = wave(120).map((value, t) => `${t % 7},${t === 30 ? -9.99 : t === 40 ? -0.99 : (value + 5).toFixed(2)}`);

  test("an option keeps the column, the horizon and the trend box, even through an error", async () => {
    await visit();
    await pick("two.csv", csv("a,b", rows));
    expect(await choices("column")).toEqual(["a: 0, 1, 2, …", "b: 5, 5.58, 5.39, …"]);
    await choose("column", "b");
    await move("horizon", 4);
    await page.getByLabel("It has a trend").check();
    await type("time", "nowhere");
    expect(await text("read-error")).toContain("nowhere");
    await type("time", "");
    await type("missing", "-9.99,-0.99");
    expect(await text("column-summary")).toMatch(/^118 values from 3\./);
    expect([await page.locator("#column").inputValue(), await text("horizon-value")]).toEqual(["b", "4"]);
    expect(await page.getByLabel("It has a trend").isChecked()).toBe(true);
  });

  test("a bad file leaves the good one in the menu, as it was", async () => {
    await visit();
    await pick("good.csv", csv("a,b", rows));
    await choose("column", "b");
    await type("missing", "-9.99");
    await move("horizon", 3);
    const error = await text("model-error");
    await pick("letter.txt", "Dear reader,\nthis is no table.");
    expect((await choices("source")).slice(5)).toEqual(["good.csv", "letter.txt (not read)"]);
    await choose("source", { label: "good.csv" });
    expect([(await choices("source")).slice(5), await text("model-error")]).toEqual([["good.csv"], error]);
  });

  test("a long table offers each series, and one that is too short does not stop the others", async () => {
    await visit();
    const store = (name, level, months) => wave(months).map((value, t) => `${month(t)},${name},${level + value}`);
    const table = [...store("<b>new</b>", 5, 3), ...store("north", 100, 60), ...store("south", 200, 48)];
    await pick("stores.csv", csv("date,store,sales", table));
    expect(await choices("member")).toEqual(["<b>new</b>", "north", "south"]);
    expect(await text("fit-error")).toContain("too few");
    await choose("member", "south");
    expect(await text("column-summary")).toMatch(/^48 values from 19\d.*2015-01-01 to 2018-12-01/);
    await press("Forecast");
    const [time, value] = await page.locator("#outlook-rows td").allTextContents();
    expect([time, Math.round(value / 10)]).toEqual(["2019-01-01", 20]);
  });

  test("years across the columns give a series a row, unless reshape is false", async () => {
    await visit();
    const years = wave(40).map((_, t) => 1980 + t);
    await pick("wide.csv", csv(`country,${years}`, [`Chad,${wave(40)}`, `Peru,${wave(40).reverse()}`]));
    expect(await choices("member")).toEqual(["Chad", "Peru"]);
    await page.getByText("Reading options").click();
    await page.getByLabel("reshape").selectOption("false");
    await settled();
    expect([await page.locator("#member").isVisible(), (await choices("column")).length]).toEqual([false, 40]);
  });

  test("a workbook names its other sheets, and one can be chosen", async () => {
    await visit();
    await pick("book.xlsx", workbook({ North: wave(40), South: wave(50) }));
    expect(await text("warnings")).toContain('"South"');
    await type("sheet", "South");
    expect(await text("column-summary")).toMatch(/^50 values/);
  });

  test("events are gathered by period, also from a compressed file", async () => {
    await visit();
    const events = wave(120).flatMap((_, t) =>
      t === 1 ? [] : [3, 20].map((day) => `${month(t).slice(0, 8)}${String(day).padStart(2, "0")},${t + day}`),
    );
    await pick("orders.csv.gz", gzipSync(csv("date,amount", events)));
    await page.getByText("Reading options").click();
    await page.getByLabel("every").selectOption("month");
    await settled();
    expect(await choices("column")).toEqual(["amount: 23, 0, 27, …"]);
    await choose("aggregate", "last");
    expect(await choices("column")).toEqual(["amount: 20, 22, 23, …"]);
  });

  test("the library's warnings are on the page", async () => {
    await visit();
    await pick("plain.json", JSON.stringify(wave(100)));
    await type("time", "false");
    await page.getByLabel("dayFirst").selectOption("true");
    await settled();
    expect(await text("warnings")).toContain("dayFirst has no effect");
    await pick(
      "square.csv",
      csv(
        "y",
        Array.from({ length: 3000 }, (_, t) => Number(t % 7 < 3)),
      ),
    );
    await move("inputScaling", 1);
    expect(await text("fit-warnings")).toContain("saturated");
    await move("inputScaling", 0);
    expect(await text("fit-warnings")).toBe("");
  });
});

test("Back, a reload and a link show the choices with the fit that belongs to them", async () => {
  await visit();
  const state = async () => [await page.locator("#source").inputValue(), await settings(), await chart()];
  await choose("source", "Lorenz");
  await choose("column", "z");
  await move("units", 40);
  await page.waitForURL(/units=40/);
  const before = await state();
  await page.goto(`${site.url}style.css`);
  await page.goBack();
  await page.reload();
  await settled();
  expect(await state()).toEqual(before);

  await page.goto(`${site.url}#source=henonMap&units=1e9&horizon=2.5&sr=0.2`);
  await page.waitForURL(/units=150/);
  await settled();
  expect((await settings()).slice(0, 3)).toEqual(["2", "150", "0.2"]);
  expect(await chart()).toContain("Hénon");
  await press("Reset");
  expect((await settings()).slice(0, 3)).toEqual(["2", "150", "0.3"]);
});

test.each([false, true])("a downloaded network gives the shown error from raw values (trend: %s)", async (trend) => {
  await visit();
  const values = wave(400).map((value, t) => 1000 + 30 * value + t / 20);
  await pick("wave.csv", csv("y", values));
  await page.getByLabel("It has a trend").setChecked(trend);
  await move("horizon", 3);
  const errorOf = (outputs) => shownAs(rms(values.slice(303).map((value, i) => value - outputs[300 + i])));

  const model = deserialize(await downloaded("model.safetensors"));
  const next = model.step([1020]).toTypedArray()[0];
  expect(errorOf(model.run(values).toTypedArray())).toBe(await number("model-error"));
  const code = await downloaded("model.mjs");
  const copy = (await import(/* @vite-ignore */ `data:text/javascript;base64,${code.toString("base64")}`)).create();
  expect(copy.step([1020])[0]).toBeCloseTo(next, 8);
  expect(errorOf(values.map((value) => copy.step([value])[0]))).toBe(await number("model-error"));
  expect(String(await downloaded("model.c"))).toContain('#include "model.h"');
  expect(String(await downloaded("model.h"))).toContain("model_step");
});

describe("the forecaster", () => {
  test("gives the library's forecast of a file, and a forecaster that opens elsewhere", async () => {
    await visit();
    expect(await page.locator("#outlook").isVisible()).toBe(false);
    const file = csv(
      "date,sales",
      wave(60).map((value, t) => `${month(t)},${50 + t + 10 * value}`),
    );
    await pick("sales.csv", file);
    await page.getByLabel("steps past the end").fill("5");
    await press("Forecast");
    const expected = forecast(readSeries(file), { horizon: 5 });
    const near = expected.forecast.map((value) => expect.closeTo(value, 4));
    const table = readSeries(await downloaded("forecast.csv"));
    expect(table.values.toArray().map(([value]) => value)).toEqual(near);
    expect(table.time[0]).toEqual(new Date("2020-01-01"));
    const forecaster = Forecaster.deserialize(await downloaded("forecaster.safetensors"));
    expect(forecaster.predict(readSeries(file)).forecast).toEqual(near);
    expect(await text("outlook-model")).toContain(
      `${Math.round(100 * expected.model.reservoirShare)}% of the forecast`,
    );

    await page.getByText("Forecast options").click();
    await page.getByLabel("max").fill("6");
    expect(await page.locator("#outlook-result").isVisible()).toBe(false);
    await pick("other.csv", file);
    expect(await page.getByLabel("max").inputValue()).toBe("");
  });

  test("shows its progress, and stops for its button and for other data", async () => {
    await visit();
    await pick("long.csv", csv("y", wave(20_000)));
    const button = page.locator("#outlook-run");
    await button.click();
    await page.waitForFunction(() => document.getElementById("outlook-progress").value > 0);
    await button.click();
    expect([await text("outlook-run"), await text("outlook-status")]).toEqual(["Forecast", ""]);
    await button.click();
    await pick("short.csv", csv("y", [1, 3, 2]));
    await press("Forecast");
    expect(await text("outlook-error")).toContain("a forecast needs 6");
  });
});

test.each([
  [360, 560],
  [844, 390],
])("on a phone of %i by %i, the error and the chart are in view with every slider", async (width, height) => {
  await visit(site.url, { viewport: { width, height } });
  const isInView = (element) => {
    const { left, top, bottom, width } = element.getBoundingClientRect();
    return [top + 1, bottom - 1].every((y) => document.elementFromPoint(left + width / 2, y) === element);
  };
  for (const name of ["ridge", "inputScaling", "lr", "sr", "units", "horizon"]) {
    await slider(name).press("ArrowLeft");
    await settled();
    for (const id of [name, "model-error", "chart"])
      expect(await page.locator(`#${id}`).evaluate(isInView), `${id} at ${name}`).toBe(true);
  }
});

describe("backends", () => {
  test("each runs, says so, and agrees with wasm", async () => {
    await visit();
    await pick("wave.csv", csv("y", wave(120)));
    await move("units", 20);
    const error = await number("model-error");
    for (const backend of ["js", "webgpu", "webgl2"]) {
      await switchTo(backend);
      expect([await text("fit-error"), await text("ran")]).toEqual(["", backend]);
      expect((await number("model-error")) / error).toBeCloseTo(1, 2);
    }
  });

  test("on a plain host that forbids eval, built without gpu.js, the page says what it has", async () => {
    const folder = join(scratch, "plain");
    await buildSite(folder, { gpuFrom: scratch });
    const files = readdirSync(folder).map((name) => [`/sub/${name}`, readFileSync(join(folder, name), "utf8")]);
    const headers = { "Content-Security-Policy": "script-src 'self' 'wasm-unsafe-eval'" };
    const host = await serve(Object.fromEntries(files), { headers });
    try {
      await visit(`${host.url}sub/index.html`);
      await page.getByText("runs on the CPU only").waitFor();
      expect(await page.locator("body").innerText()).not.toContain("npm");
      expect(await page.getByRole("radio", { disabled: true }).count()).toBe(2);
      await switchTo("js");
      expect([await text("ran"), await text("ran-detail")]).toEqual(["wasm", "float64, 1 thread"]);
    } finally {
      host.close();
    }
  });
});

test.each([320, 800, 1400])("at %i pixels nothing overflows, and every control has a name", async (width) => {
  await visit(site.url, { viewport: { width, height: 800 } });
  await pick(`${"long".repeat(40)}.csv`, csv("name".repeat(40), ["NA", ...wave(100)]));
  await page.getByText("Reading options").click();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);
  const tree = await page.locator("main").ariaSnapshot();
  expect(tree).toContain('slider "sr spectral radius"');
  expect(tree).not.toMatch(/- (slider|combobox|button|radio|checkbox|textbox|spinbutton|img)\b(?! ")/);
});
