import fc from "fast-check";
import { gzipSync, strToU8, zipSync } from "fflate";
import { forecast } from "tracewell/forecast";
import { readSeries, readSeriesAsync, writeCsv } from "tracewell/io";
import { describe, expect, test } from "vitest";
import { scratch, tracewell } from "../cli/command.js";
import { warningsOf } from "../warnings.js";

const list = (count, item) => Array.from({ length: count }, (_, t) => item(t));
const table = (head, count, row) => [head, ...list(count, row).flat()].join("\n");
const two = (n) => `${n}`.padStart(2, "0");
const day = (year, month, date = 1) => new Date(Date.UTC(year, month, date)).toISOString().slice(0, 10);
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** The last column, the days and the warnings of a file or of one of its series. */
const plain = ({ name, values, time, warnings }) => ({
  name,
  values: values.toArray().map((row) => row.at(-1)),
  time: time?.map((date) => date.toISOString().replace("T00:00:00.000Z", "")) ?? null,
  warnings: warnings.join("\n"),
});
const read = (source, options) => plain(readSeries(source, options));
const seriesOf = (source, options) => readSeries(source, options).series?.map(plain);
const namesOf = (source, options) => seriesOf(source, options)?.map(({ name }) => name);

describe("a long table", () => {
  test("gives each series its own values, in whatever order the rows come", () => {
    const rows = list(8, (t) =>
      ["north", "south", "NA"].map((store, s) => `${day(2020, t)},${store},${100 * s + t}`),
    ).flat();
    fc.assert(
      fc.property(fc.shuffledSubarray(rows, { minLength: rows.length }), (shuffled) => {
        const series = seriesOf(["date,store,sales", ...shuffled].join("\n"));
        expect(series).toHaveLength(3);
        const south = { values: list(8, (t) => 100 + t), time: list(8, (t) => day(2020, t)) };
        expect(series.find(({ name }) => name === "south")).toMatchObject(south);
      }),
      { seed: 1, numRuns: 20 },
    );
  });

  test.each([
    [
      "two keys",
      "Store,Dept,Date,x,holiday",
      (t) => ["1,1", "1,2", "2,1"].map((key) => `${key},${day(2020, t)},${t}.5,${t === 3}`),
      ["1 / 1", "1 / 2", "2 / 1"],
    ],
    [
      "a name and a code",
      "code,country,year,x",
      (t) => [`AT,Austria,${2000 + t},1`, `BE,Belgium,${2000 + t},2`],
      ["Austria", "Belgium"],
    ],
    ["numbered steps", "unique_id,ds,y", (t) => [`H1,${t},1`, `H2,${t},2`], ["H1", "H2"]],
    [
      "a newcomer",
      "date,store,x",
      (t) => [`${day(2020, t)},old,1`, ...(t > 10 ? [`${day(2020, t)},new,2`] : [])],
      ["old", "new"],
    ],
    [
      "a doubled row",
      "date,kind,x",
      (t) => ["a", "b", ...(t === 5 ? "b" : "")].map((kind) => `${day(2020, t)},${kind},1`),
      ["a", "b"],
    ],
    [
      "a name typed otherwise",
      "date,store,x",
      (t) => [`${day(2020, t)},${t ? "north" : "NORTH."},1`, `${day(2020, t)},south,2`],
      ["north", "south"],
    ],
    ["names that differ in case", "date,kind,x", (t) => [`${day(2020, t)},a,1`, `${day(2020, t)},A,2`], ["a", "A"]],
    ["names written once", "store,date,x", (t) => `${t % 6 ? "" : `s${t}`},${day(2020, t % 6)},1`, ["s0", "s6"]],
    ["receipts", "date,till,x", (t) => [..."abab"].map((till) => `${day(2020, t)},${till},1`), undefined],
    ["a remark a row", "date,sky,x", (t) => `${day(2020, t)},${t % 2 ? "rain" : "sun"},1`, undefined],
  ])("with %s", (_, head, row, names) => expect(namesOf(table(head, 12, row))).toEqual(names));

  test("says what it guessed, keeps all rows in values, and yields to group", () => {
    const text = table("date,store,size,x", 4, (t) => [`${day(2020, t)},7,big,1`, `${day(2020, t)},9,small,2`]);
    const file = readSeries(text, { group: "STORE" });
    expect([file.group, file.columns, file.values.shape, file.series[0].columns]).toEqual([
      ["store"],
      ["store", "x"],
      [8, 2],
      ["x"],
    ]);
    expect(read(text).warnings).toMatch(/several series.*"size".*set group/);
    expect(() => forecast(file)).toThrow(/holds several.*forecastEach/);
    expect(namesOf(text, { group: false })).toBeUndefined();
    expect(() => read(text, { group: "stor" })).toThrow(/group names no column.*store/);
  });
});

describe("time across the columns", () => {
  test("a row a series, newest first and with flags", () => {
    const text =
      "unit,geo\\time\t2022 \t2021 \t2020 \nPC,AT\t3.5 p\t: \t1.5 \nPC,BE\t6.5 be\t5.5 \t4.5 \nPC,CY\t: \t: c\t: ";
    const time = ["2020-01-01", "2021-01-01", "2022-01-01"];
    expect(seriesOf(text)).toMatchObject([
      { name: "PC,AT", values: [1.5, NaN, 3.5], time },
      { name: "PC,BE", values: [4.5, 5.5, 6.5], time },
    ]);
    expect(read(text).warnings).toMatch(/Left out "PC,CY"/);
  });

  test("rows are named by as many columns as it takes", () => {
    const text = "State,Country,Lat,1/30/20,1/31/20,2/1/20\n,Chad,15.4,1,2,3\nOhio,US,40.4,4,5,6\nIowa,US,42,7,8,9";
    expect(namesOf(text)).toEqual(["Chad", "Ohio / US", "Iowa / US"]);
  });

  test("values that look like years are no headings", () => {
    expect(read("a,b,c\n1998,2001,2005\n2003,1999,2000").values).toEqual([2005, 2000]);
    expect(read("Item,2010,2011,2012\nRevenue,2000,2007,2014").values).toEqual([2000, 2007, 2014]);
  });

  test("the command still takes a month's own column", async () => {
    const path = scratch()(
      "in.csv",
      table(`Year,${MONTHS}`, 10, (y) => `${2010 + y},${list(12, (m) => 100 * m + y)}`),
    );
    const { stdout } = await tracewell(["forecast", path, "-c", "feb", "-n", 1, "--no-reservoirs", "--json"]);
    expect(JSON.parse(stdout)).toMatchObject({
      column: "Feb",
      time: ["2020-01-01"],
      forecast: [expect.closeTo(110, 0)],
    });
  });

  test("time: false keeps the rows", () => {
    expect(read("Item,2010,2011,2012\na,1,2,3\nb,4,5,6", { time: false }).values).toEqual([3, 6]);
  });

  test.each([
    table(
      `Year,${MONTHS},Annual`,
      2,
      (y) => `${2010 + y},${list(12, (m) => (12 * y + m < 15 ? 12 * y + m : "***"))},99`,
    ),
    table("Month,2010,2011", 12, (m) => `${MONTHS[m]},${m},${m < 3 ? 12 + m : ""}`),
    table("Year,Month,x", 15, (t) => `${t % 12 ? "" : 2010 + t / 12},${MONTHS[t % 12]},${t}`),
    table(",,x", 15, (t) => `${2010 + Math.floor(t / 12)},${MONTHS[t % 12]},${t}`),
    `Title,x\n2010,9\n2010 Q1,9\n${list(15, (t) => `${2010 + Math.floor(t / 12)} ${MONTHS[t % 12]},${t}`).join("\n")}`,
    table("year,period,x", 15, (t) => [
      `${2010 + Math.floor(t / 12)},M${two((t % 12) + 1)},${t}`,
      ...(t === 11 ? ["2010,M13,9"] : []),
    ]),
    table("YYYYMM,x", 15, (t) => [
      `${day(2010, t).slice(0, 7).replace("-", "")},${t}`,
      ...(t === 11 ? ["201013,9"] : []),
    ]),
    table("time,x", 15, (t) => `${(2010 + t / 12).toFixed(2)},${t}`),
    table("date,x", 15, (t) => `${(2010 + (t + 0.5) / 12).toFixed(3)},${t}`),
    table("Date,x", 15, (t) => `${Number(day(2010, t).slice(0, 7).replace("-", "."))},${t}`),
    table("month,x", 15, (t) => `01/${two((t % 12) + 1)}/${2010 + Math.floor(t / 12)},${t}`),
  ])("fifteen months from form %#, with a note", (text) => {
    expect(read(text)).toMatchObject({
      values: list(15, (t) => t),
      time: list(15, (t) => day(2010, t)),
      warnings: expect.stringMatching(/./),
    });
  });
});

test.each([
  ["year,quarter,x\n2019,4,1\n2020,Q1,2", "2019-10-01", "2020-01-01"],
  ["YEAR,WEEK,x\n2020,53,1\n2021,1,2", "2020-12-28", "2021-01-04"],
  ["YEAR,WEEK,x\n2014,53,1\n2015,1,2", "2014-12-28", "2015-01-04"],
  ["year,doy,x\n2020,366,1\n2021,1,2", "2020-12-31", "2021-01-01"],
  ["SEAS,YR,x\nNDJ,1950,1\nDJF,1951,2", "1950-12-01", "1951-01-01"],
  ["week,x\n202401,1\n202402,2", "2024-01-01", "2024-01-08"],
  ["date,x\n2024-060,1\n2024-061,2", "2024-02-29", "2024-03-01"],
  ["fy,x\n2010-11,1\n2011-12,2", "2010-01-01", "2011-01-01"],
  ["fy,x\n1999/2000,1\n2000/2001,2", "1999-01-01", "2000-01-01"],
  ["month,x\n2010-11,1\n2010-12,2", "2010-11-01", "2010-12-01"],
  ["when,x\n2020H2,1\n2021H1,2", "2020-07-01", "2021-01-01"],
  ["site,YYYYMMDD,x\n7,20240131,1\n7,20240201,2", "2024-01-31", "2024-02-01"],
])("the times of %j", (text, ...time) => expect(read(text).time).toEqual(time));

test("measurements are not taken for times, nor is an even order guessed where both are", () => {
  expect(read("weekly_sales,quarterly\n20151,20162\n20152,20163").time).toBeNull();
  expect(() => read(table("d,x", 12, (t) => `01/${two(t + 1)}/2020,1`))).toThrow(/dayFirst/);
  expect(read("date,x\n,1\n202001,2\n202002,3").warnings).toMatch(/looks like dates.*option time/);
});

describe("events", () => {
  const text = "date,x\n2024-03-05,4\n2024-01-31,2\n2024-01-02,1\n2024-03-30,NA";
  test.each([
    ["sum", [3, 0, 4]],
    ["mean", [1.5, NaN, 4]],
    ["last", [2, NaN, 4]],
    ["count", [2, 0, 2]],
  ])("%s", (aggregate, values) => {
    expect(read(text, { every: "month", aggregate })).toMatchObject({ values, time: list(3, (t) => day(2024, t)) });
  });

  test("fall on the days of the file's own clock, which is written back", () => {
    const file = readSeries("at,x\n2024-01-01T23:30+09:00,1\n2024-01-02T00:30+09:00,2", {
      every: "day",
      aggregate: "sum",
    });
    const { values, time, utcOffset } = file;
    expect(writeCsv(values, { time, utcOffset })).toBe(
      "time,column1\n2024-01-01T00:00:00+09:00,1\n2024-01-02T00:00:00+09:00,2\n",
    );
  });

  test("are counted without numbers, by group, in weeks from Monday to the end of the file", () => {
    const log = "date,page\n2024-01-07,a\n2024-01-08,a\n2024-01-09,b\n2024-01-15,b";
    expect(seriesOf(log, { every: "week", aggregate: "count", group: "page" })).toMatchObject([
      { name: "a", values: [1, 1, 0], time: ["2024-01-01", "2024-01-08", "2024-01-15"] },
      { name: "b", values: [1, 1] },
    ]);
  });

  test("an unfinished period is pointed out, and what is lacking is named", () => {
    const days = table("date,x", 65, (t) => `${day(2024, 0, 1 + t)},1`);
    expect(read(days, { every: "month", aggregate: "sum" }).warnings).toMatch(/last month end early/);
    expect(() => read(days, { every: "month" })).toThrow(/Set aggregate/);
    expect(() => read("x\n1\n2", { every: "day", aggregate: "sum" })).toThrow(/needs dates/);
    expect(() => read("d,x\n1900-01-01,1\n2024-01-01,1", { every: "minute", aggregate: "sum" })).toThrow(
      /longer period/,
    );
  });
});

describe("values", () => {
  test.each(["2.5 p", "2.5e", "2.5*", "2.5 (r)", "2.5 [note 3]", "2.5 provisional"])("%s is flagged", (cell) => {
    expect(read(`t;x\n1;1.5\n2;${cell}`)).toMatchObject({
      values: [1.5, 2.5],
      warnings: expect.stringContaining("flags"),
    });
  });

  test.each(["2.5k", "2.5 M", "2.5 bn", "2.5 (million)"])("%s is not 2.5", (cell) => {
    expect(read(`t;x\n1;1.5\n2;${cell}`).values).toEqual([1.5, NaN]);
  });

  test("thousands beside hundreds, remarks after aligned rows, and names above units in comments", () => {
    expect(read('t,x\n1,987\n2,"1,034"').values).toEqual([987, 1034]);
    expect(read("t  x\n1  5.5\n2  6.5\n3  7.5  Provisional").values).toEqual([5.5, 6.5, 7.5]);
    expect(readSeries("#wind gust\n#m/s m/s\n1.5 2.5\n3.5 4.5").columns).toEqual(["wind", "gust"]);
  });

  test.each([999, -200, 9999.9])("a repeated %d is pointed out", (gap) => {
    expect(read(table("x", 30, (t) => (t % 9 === 2 ? gap : 10 + t))).warnings).toMatch(
      `holds ${gap}, read as a number, on lines 4,`,
    );
  });

  test("repeated zeros and frosts are not", () => {
    expect(read(table("x", 30, (t) => (t % 7 ? 900 + t : 0))).warnings).toBe("");
    expect(read(table("x", 30, (t) => (t % 10) - 1)).warnings).toBe("");
  });

  test.each([
    "year,x\n2000,1\n2001,2\n\nyear,y\n2002,3\n2003,4",
    "year,x\n2000,1\n2001,2\n\nyear,x\n2000,3\n2001,4",
    ",x\n200001,1\n200002,2\n\nBy year\n,x\n2000,3\n2001,4",
    "date,x,,date,y\n2000-01,1,,1990-01,3\n2000-02,2,,1990-02,4",
  ])("a second table is not joined in %j", (text) => {
    expect(read(text)).toMatchObject({ values: [1, 2], warnings: expect.stringContaining("table") });
  });
});

describe("the field's formats", () => {
  test(".tsf has a start and a length for each series", () => {
    const head = "# shops\n@relation r\n@attribute name string\n@attribute start date\n@frequency monthly\n@data\n";
    const text = `${head}A:2020-01-31 00-00-00:1,?,3\nB:2021-06-01 00-00-00:4,5`;
    expect(seriesOf(text)).toMatchObject([
      { name: "A", values: [1, NaN, 3], time: ["2020-01-31", "2020-02-29", "2020-03-31"] },
      { name: "B", values: [4, 5], time: ["2021-06-01", "2021-07-01"] },
    ]);
    expect(read(text)).toMatchObject({ values: [4, 5, NaN], time: null });
    expect(() => read(`${head}A:1,2`)).toThrow(/Line 7 should have 2 attributes/);
  });

  test(".ts has dimensions and labels", () => {
    const head = "@problemName p\n@classLabel true up down\n@data\n";
    const { series, labels } = readSeries(`${head}1,2:3,4:up\n5:6:down`);
    expect([series.map(({ values }) => values.toArray()), labels]).toEqual([
      [
        [
          [1, 3],
          [2, 4],
        ],
        [[5, 6]],
      ],
      ["up", "down"],
    ]);
    expect(() => read(`${head}1,2:3,4`)).toThrow(/Line 4 does not end in .* label/);
  });

  test("UCR's rows begin with the class, and lose their padding", () => {
    const text = list(4, (s) => [s % 2 ? -1 : 1, ...list(16, (t) => (t < 13 + s ? t + 0.5 : NaN))].join("\t")).join(
      "\n",
    );
    const { series, labels, values } = readSeries(text);
    expect([series.map((one) => one.values.shape[0]), labels, values.shape]).toEqual([
      [13, 14, 15, 16],
      [1, -1, 1, -1],
      [4, 17],
    ]);
    expect(readSeries(text, { labels: false }).series).toBeUndefined();
    expect(readSeries("cat,1,2\ndog,3,4", { labels: true }).labels).toEqual(["cat", "dog"]);
  });
});

describe("workbooks and archives", () => {
  /** A cell is text, a number, `{ day }` for a date's serial number, or `{ stored }` for a formula. */
  function workbook(sheets, properties = "") {
    const cell = (value, at) =>
      typeof value === "string"
        ? `<c r="${at}" t="inlineStr"><is><t>${value}</t></is></c>`
        : `<c r="${value.at ?? at}"${value.day ? ' s="1"' : ""}>${value.stored ? "<f>1+1</f>" : ""}<v>${value.day ?? value.stored ?? value}</v></c>`;
    const row = (cells, r) =>
      `<row r="${r + 1}">${cells.map((value, c) => cell(value, "ABC"[c] + (r + 1))).join("")}</row>`;
    const each = (xml) => Object.keys(sheets).map(xml).join("");
    const type = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    const parts = {
      "xl/workbook.xml": `<workbook xmlns:r="${type}"><workbookPr ${properties}/><sheets>${each((name, i) => `<sheet name="${name}" sheetId="${i + 1}" r:id="r${i}"/>`)}</sheets></workbook>`,
      "xl/_rels/workbook.xml.rels": `<Relationships>${each((_, i) => `<Relationship Id="r${i}" Type="${type}/worksheet" Target="worksheets/${i}.xml"/>`)}</Relationships>`,
      "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>',
    };
    Object.values(sheets).forEach((rows, i) => {
      parts[`xl/worksheets/${i}.xml`] = `<worksheet><sheetData>${rows.map(row).join("")}</sheetData></worksheet>`;
    });
    return zipSync(Object.fromEntries(Object.entries(parts).map(([name, xml]) => [name, strToU8(xml)])));
  }
  const sales = [["Sales"], [], ["date", "x"], [{ day: 43831 }, 1.234], [{ day: 43832.25 }, { stored: 2 }]];
  const book = workbook({ Cover: [["About this file"]], Sales: sales, Costs: [["y"], [7]] });
  const load = async (bytes, options) => plain(await readSeriesAsync(bytes, options));

  test("the first sheet with a table is read, with dates and stored values", async () => {
    expect(await load(book)).toMatchObject({
      values: [1.234, 2],
      time: ["2020-01-01", "2020-01-02T06:00:00.000Z"],
      warnings: expect.stringMatching(/"Sales".*"Costs", set sheet/),
    });
    expect((await load(workbook({ sales }, 'date1904="1"'))).time[0]).toBe("2024-01-02");
  });

  test("sheet chooses by name or number", async () => {
    for (const sheet of ["costs", 3, "3"]) expect((await load(book, { sheet })).values).toEqual([7]);
    await expect(load(book, { sheet: "Tax" })).rejects.toThrow(/no sheet: "Tax".*"Cover", "Sales" and "Costs"/);
    expect(warningsOf(() => read("x\n1", { sheet: 1 }))).toEqual([expect.stringContaining("sheet has no effect")]);
    expect(() => readSeries(book)).toThrow(/readSeriesAsync/);
  });

  test("one packed file is read as itself", async () => {
    const text = strToU8("x\n1\n2");
    for (const packed of [gzipSync(text), zipSync({ "a/x.csv": text })])
      expect((await load(packed)).values).toEqual([1, 2]);
    await expect(load(zipSync({ a: text, b: text }))).rejects.toThrow(/holds "a" and "b"/);
    await expect(load(book.slice(0, 300))).rejects.toThrow(/damaged/);
  });

  test("what would swell is refused, whatever size it states", async () => {
    const stating = (size) => {
      const bytes = zipSync({ a: new Uint8Array(5000).fill(49) }, { level: 0 });
      new DataView(bytes.buffer).setUint32(Buffer.from(bytes).indexOf("PK\x01\x02") + 24, size, true);
      return bytes;
    };
    await expect(load(stating(2 ** 30))).rejects.toThrow(/unpacks to over the limit of 100 MB/);
    await expect(load(stating(10))).rejects.toThrow(/damaged/);
    await expect(load(workbook({ far: [[{ at: "XFD1048576", stored: 1 }]] }))).rejects.toThrow(
      /reaches to row 1048576/,
    );
    const { gunzip } = await import("../../src/io/formats/unpack.js");
    expect(() => gunzip(gzipSync(new Uint8Array(2 ** 21)), 2 ** 20)).toThrow(/limit of 1 MB/);
  });
});

test("what is not a table is told so", () => {
  expect(() => read(Buffer.from("\x89PNG\r\n\x1a\n\0\0", "latin1"))).toThrow(/an image, not a table/);
  const letter =
    "Dear all,\n\nThank you for your letter of 3 March. We sold 120 units in 2023, and more since.\n\nYours,\nThe shop";
  expect(() => read(letter)).toThrow(/running text/);
});
