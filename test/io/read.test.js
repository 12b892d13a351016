import fc from "fast-check";
import { np } from "tracewell";
import { encodeNpy, readSeries, writeCsv } from "tracewell/io";
import { describe, expect, test } from "vitest";
import { warningsOf } from "../warnings.js";

function read(source, options) {
  const { values, columns, time, warnings } = readSeries(source, options);
  const dates = time?.map((date) => date.toISOString().replace(/(T00:00)?:00\.000Z/, "")) ?? null;
  return { values: values.toArray(), columns, time: dates, warnings: warnings.join("\n") };
}
const column = (source, options) => read(source, options).values.map(([first]) => first);

const [head, ...rows] = ["date,temp,Débit €", "2021-01-12,20.75,-3.5", "2021-01-13,17.9,1234.5", "2021-01-14,8,7"];
const lines = (...list) => `${list.flat().join("\n")}\n`;
const clean = lines(head, rows);
const expected = {
  values: [
    [20.75, -3.5],
    [17.9, 1234.5],
    [8, 7],
  ],
  columns: ["temp", "Débit €"],
  time: ["2021-01-12", "2021-01-13", "2021-01-14"],
};
const german = clean.replaceAll(",", ";").replaceAll(".", ",");
const withDates = (form) => clean.replace(/(\d{4})-(\d\d)-(\d\d)/g, form);
const records = expected.values.map(([temp, flow], i) => ({ date: expected.time[i], temp, "Débit €": flow }));
const table = records.map(Object.values);
const byColumn = (gather) => JSON.stringify(Object.fromEntries(expected.columns.map((name) => [name, gather(name)])));

test("a clean file gives no warnings", () => expect(read(clean)).toEqual({ ...expected, warnings: "" }));

test.each(
  Object.entries({
    "a byte-order mark": Buffer.from(`\ufeff${clean}`),
    "an ArrayBuffer": new TextEncoder().encode(clean).buffer,
    "UTF-16": Buffer.from(`\ufeff${clean}`, "utf16le"),
    "big-endian UTF-16 with no mark": Buffer.from(clean, "utf16le").swap16(),
    "Windows-1252": Buffer.from(clean.replace("€", "\x80"), "latin1"),
    "mixed line ends": `${head}\r\n${rows[0]}\r${rows[1]}\n${rows[2]}`,
    tabs: clean.replaceAll(",", "\t"),
    "decimal commas": german,
    "thousands points": german.replace("1234", "1.234"),
    "thousands spaces": german.replace("1234", "1\u202f234"),
    "thousands commas": clean.replace("1234.5", '"1,234.5"'),
    "padded quotes": clean.replace(/[^,\n]+/g, ' "$&" '),
    "aligned columns": clean.replaceAll(",", "   "),
    "a Markdown table": lines(head, "---,---,---", rows).replaceAll(",", " | ").replace(/.+/g, "| $& |"),
    "a declared separator": `sep=;\n${german}`,
    comments: lines("# it's \"raw", head, rows[0], "# 1,2,3", rows.slice(1)),
    "comments after values": lines(head, `${rows[0]} # checked, twice`, rows[1], `${rows[2]}  #late`),
    "comments after aligned values": lines(
      head,
      rows.map((row) => `${row} # at 5 pm`),
    ).replaceAll(",", "   "),
    "names in a comment": `# made by hand\n# ${clean}`,
    "a title and a footer": lines("Weather, 2021", "", head, rows, "", "Source: station 12"),
    "padded export details": lines("Exported,2024-01-01,", "Station,12,", ",,", head, rows, ",,", "Total,46.65,1238"),
    units: lines(head, ",°C,m3/s", rows),
    "dashes for units": lines(head, "-,-,-", rows),
    "terminal colors": clean.replace("temp", "\x1b[32mtemp\x1b[0m"),
    "a stray byte": Buffer.concat([Buffer.from("# é "), Buffer.of(0xe9, 10), Buffer.from(clean)]),
    "group names": lines(",Air,Water", head, rows),
    "repeated names": lines(head, rows[0], "", head, rows.slice(1)),
    "an empty last column": clean.replaceAll("\n", ",\n"),
    "a column of text": clean.replaceAll("\n", ',"a, b\nc"\n'),
    "pandas' index": lines(
      `,${head}`,
      rows.map((row, i) => `${i},${row}`),
    ),
    "R's row names": lines(
      head,
      rows.map((row, i) => `"${i + 1}",${row}`),
    ),
    "newest first": lines(head, rows.toReversed()),
    "shuffled rows": lines(head, rows[1], rows[0], rows[2]),
    "an accountant's minus": clean.replace("-3.5", "(3.5)"),
    "a typographic minus": clean.replace("-3.5", "−３.５"),
    exponents: clean.replace("20.75", "2.075D+01").replace("17.9", "179e-1"),
    "day first": withDates("$3/$2/$1"),
    "month first": withDates("$2/$3/21"),
    "dotted dates": withDates("$3.$2.$1"),
    "month names": withDates('"Tue, Jan $3th, $1"'),
    "French month names": withDates("$3 janv. $1"),
    "compact dates": withDates("$1$2$3"),
    "day numbers": withDates((_, y, m, d) => 44196 + Number(d)),
    "Unix time": withDates((date) => Date.parse(date) / 1000),
    "Unix microseconds": withDates((date) => Date.parse(date) * 1000),
    "JSON records": JSON.stringify(records, null, 1),
    "JSON rows": JSON.stringify([head.split(","), ...table]),
    "JSON columns": byColumn((name) => records.map((one) => one[name])).replace(
      "{",
      `{"date":${JSON.stringify(expected.time)},`,
    ),
    "pandas' JSON": byColumn((name) => Object.fromEntries(records.map((one) => [Date.parse(one.date), one[name]]))),
    "split JSON": JSON.stringify({ columns: head.split(","), index: [0, 1, 2], data: table }),
    "JSON in an envelope": JSON.stringify({ meta: { id: 1 }, result: { rows: records } }),
    "loose JSON": `// export\n${JSON.stringify(records).replace("]", ", /* end */]")}`.replace(
      ", /* end */]",
      " /* end */,]",
    ),
    "JSON Lines": lines(records.map((one) => JSON.stringify(one))),
  }),
)("the same result from %s", (_, source) => expect(read(source)).toMatchObject(expected));

describe("missing and unreadable values", () => {
  test("are NaN, and reported by line", () => {
    const { values, warnings } = read('a,b,note\n1,NA,"x\ny"\n\n,2,\n***,?0.2,\n4,-999.0,\n5,void,\n6,7,\n', {
      missing: [-999, "void"],
    });
    expect(values).toEqual([
      [1, NaN],
      [NaN, 2],
      [NaN, NaN],
      [4, NaN],
      [5, NaN],
      [6, 7],
    ]);
    expect(warnings).toContain('"a" has no value on lines 5 and 6');
    expect(warnings).toContain('"b" has no value on lines 2, 7 and 8');
    expect(warnings).toContain('"?0.2" on line 6');
  });

  test.each(["?0.2", "#N/A", "#DIV/0!", "NaN", "inf", "1e999", '""', "1.2.3", "about 1.5"])(
    "%s keeps its row, wherever it is",
    (cell) => {
      for (const at of [0, 1, 2]) {
        const [cells, values] = [["1", "2.5", "3"].with(at, cell), [1, 2.5, 3].with(at, NaN)];
        expect(column(lines("x", cells))).toEqual(values);
        expect(
          column(
            lines(
              "x,y",
              cells.map((one) => `${one},4`),
            ),
          ),
        ).toEqual(values);
        expect(
          column(
            lines(
              "date,x",
              cells.map((one, i) => `2020-01-0${i + 1},${one}`),
            ),
          ),
        ).toEqual(values);
      }
    },
  );

  test("a likely marker, a dropped sign and a short row are pointed out", () => {
    expect(read("x\n1\n-9999\n").warnings).toMatch(/holds -9999.*missing/);
    expect(read("x\n$1.50\n-$2\n")).toMatchObject({ values: [[1.5], [-2]], warnings: expect.stringContaining("$") });
    expect(read("x,y\n1,2\n3,4\n5")).toMatchObject({
      values: [
        [1, 2],
        [3, 4],
        [5, NaN],
      ],
      warnings: expect.stringContaining("line 4"),
    });
  });

  test("JSON's nulls, absent keys and Python's NaN", () => {
    const { values, warnings } = read('{"a":1,"b":{"c":2}}\n\n{"a":NaN}\n{"a":null,"b":{"c":3}}');
    expect(values).toEqual([
      [1, 2],
      [NaN, NaN],
      [NaN, 3],
    ]);
    expect(warnings).toContain('"b.c" has no value on line 3');
  });
});

describe("what is ambiguous", () => {
  test.each([
    ["d,x\n01/02/2024,1\n", /"01\/02\/2024" on line 2.*dayFirst/, { dayFirst: true }, { time: ["2024-02-01"] }],
    ["d,x\n01/02/2024,1\n", /dayFirst/, { dayFirst: false }, { time: ["2024-01-02"] }],
    ['x,y\n"1,234",5\n', /"1,234".*line 2 could be 1234 or 1.234.*decimal/, { decimal: "." }, { values: [[1234, 5]] }],
    ["x;y\n1.234;5\n", /decimal/, { decimal: "," }, { values: [[1234, 5]] }],
    ["x\n1,5\n2,5\n", /one number or 2 columns/, { decimal: "," }, { values: [[1.5], [2.5]] }],
    ["d,x\n2023-02-30,1\n", /line 2, which is not a date/, { time: false }, { values: [[1]], time: null }],
    ["a,5\nb,6\nn,x\nc,1\n".replace(/,(.)/g, ",$1,$1"), /set header to 3/, { header: 3 }, { values: [[1, 1]] }],
  ])("%j names the option that settles it", (source, message, options, result) => {
    expect(() => read(source)).toThrow(message);
    expect(read(source, options)).toMatchObject(result);
  });

  test("other cells settle it when they can", () => {
    expect(read("x;y\n1.234;0,5\n").values).toEqual([[1234, 0.5]]);
    expect(read('x,y\n"1,234",0.5\n').values).toEqual([[1234, 0.5]]);
    expect(column("x\n1,5\n2\n3,25\n")).toEqual([1.5, 2, 3.25]);
    expect(read("1,5 2,5\n3,5 4\n").values).toEqual([
      [1.5, 2.5],
      [3.5, 4],
    ]);
  });

  test("a row of totals is not data, unless all rows are labelled so", () => {
    expect(column("item,x\na,1\nb,2\nTotal,3\n")).toEqual([1, 2]);
    expect(column("item,x\nTotal sales,1\nTotal sales,2\n")).toEqual([1, 2]);
  });

  test("a # in a cell of text starts no comment", () => {
    expect(read("tag,x\n2024 #sale,1\nShop # one,2\nb,3\n").values).toEqual([[1], [2], [3]]);
  });

  test("rows that begin with #1 are data if most do, and are otherwise reported", () => {
    expect(column("order,x\n#1001,5\n#1002,6\n#1003,7\n")).toEqual([5, 6, 7]);
    expect(read("t,x\n#1,5\n2,6\n3,7\n#4,8\n").warnings).toContain("lines 2 and 5 for the leading #");
  });

  test("a dash for the cents is no minus sign", () => {
    expect(column("x;y\n1.200,- €;1\n15,--;1\n3,5-;1\n")).toEqual([1200, 15, -3.5]);
  });

  test("numbers inside cells of text do not make spaces the delimiter", () => {
    expect(read("at,x\nMon Jan 1 10:00:00 UTC 2024,5\n")).toMatchObject({ columns: ["x"], values: [[5]] });
  });

  test("of several columns of dates, the one taken is named", () => {
    expect(read("a,b,x\n2024-05,2024-01,1\n").warnings).toMatch(/"a" was taken.*option time/);
  });

  test("names that are numbers", () => {
    expect(read("year,2019,2020\n1,2,3\n4,5,6\n").columns).toEqual(["year", "2019", "2020"]);
    expect(read(",0,1\n0,2.5,3\n1,5,6\n")).toMatchObject({
      columns: ["0", "1"],
      values: [
        [2.5, 3],
        [5, 6],
      ],
    });
    expect(read("10,20\n1.5,2\n", { header: true })).toMatchObject({ columns: ["10", "20"], values: [[1.5, 2]] });
    expect(read("10,20\n1.5,2\n")).toMatchObject({
      columns: ["column1", "column2"],
      warnings: expect.stringContaining("header"),
    });
    expect(read("a,a,a\n1,2,3.5\n").columns).toEqual(["a", "a (2)", "a (3)"]);
  });
});

describe("time", () => {
  test.each([
    ["2024-03-10T02:30:00+01:00", "2024-03-10T01:30"],
    ["2024/03/10 12:30 AM", "2024-03-10T00:30"],
    ["3/13/2024 1:05:00 pm", "2024-03-13T13:05"],
    ["10-Mar-24", "2024-03-10"],
    ["2024-03", "2024-03-01"],
    ["March 2024", "2024-03-01"],
    ["20240310T0230+0100", "2024-03-10T01:30"],
    ["2024-03-10T02", "2024-03-10T02:00"],
    ["2021-W01", "2021-01-04"],
    ["2025-W01", "2024-12-30"],
    ["2024-07-10 02:30 CEST", "2024-07-10T00:30"],
    ["2024-01-10 2:30 PM EST", "2024-01-10T19:30"],
    ["2024 Q2", "2024-04-01"],
    ["2024年3月10日", "2024-03-10"],
  ])("%s", (cell, instant) => expect(read(`when,x\n${cell},1\n`).time).toEqual([instant]));

  test("may be spread over columns", () => {
    expect(read("Date;Time;x\n16/12/2006;17:24:00;4\n")).toMatchObject({ time: ["2006-12-16T17:24"], columns: ["x"] });
    expect(read("stamp x\n2006-12-16 17:24 4\n")).toMatchObject({ time: ["2006-12-16T17:24"], columns: ["x"] });
    expect(read("Year,Month,x\n1999,12,1\n2000,1,2\n").time).toEqual(["1999-12-01", "2000-01-01"]);
    const months = Array.from({ length: 14 }, (_, i) => ` ${1958 + Math.floor(i / 12)}  ${(i % 12) + 1}  315.7`);
    const unnamed = read(lines("# monthly means at the station", months));
    expect([unnamed.time.at(-1), unnamed.values.at(-1)]).toEqual(["1959-02-01", [1959, 2, 315.7]]);
  });

  test.each([
    ["time,date,x\n22:00,2024-01-31,1\n23:00,2024-01-31,2\n"],
    ["date,time,x\n20240131,22:00,1\n20240131,23:00,2\n"],
    ["date,hour,x\n2024-01-31,22,1\n2024-01-31,23,2\n"],
    ["year,month,day,hour,minute,x\n2024,Jan,31,22,0,1\n2024,Jan,31,22,60,2\n"],
    ["date,x\n2024013122,1\n2024013123,2\n"],
    ["timestamp,x\n202401312200,1\n202401312300,2\n"],
    ["time,x\n20240131220000,1\n20240131230000,2\n"],
  ])("keeps the hours of %j", (source) => expect(read(source).time).toEqual(["2024-01-31T22:00", "2024-01-31T23:00"]));

  test("two digits at the end are a year unless the rows run better with a day there", () => {
    const dated = (...dates) =>
      read(
        lines(
          "d,x",
          dates.map((date) => `${date},1`),
        ),
      ).time;
    expect(dated("30/01/24", "31/01/24", "01/02/24")).toEqual(["2024-01-30", "2024-01-31", "2024-02-01"]);
    expect(dated("Nov-23", "Dec-23", "Jan-24")).toEqual(["2023-11-01", "2023-12-01", "2024-01-01"]);
    expect(() => dated("24/01/30", "24/01/31", "24/02/01")).toThrow(/year first or last/);
    expect(() => dated("24.11.01", "24.12.01", "25.01.01")).toThrow(/year first or last/);
    expect(dated("31-Dec-19", "31-Dec-20")).toEqual(["2019-12-31", "2020-12-31"]);
    expect(dated("30-Jun-67", "30-Jun-68", "30-Jun-69")).toEqual(["1967-06-30", "1968-06-30", "1969-06-30"]);
    expect(dated("30-Jun-65", "30-Jun-70", "30-Jun-10")).toEqual(["1965-06-30", "1970-06-30", "2010-06-30"]);
    expect(() => dated("24-Jan-30", "24-Jan-31", "24-Feb-01")).toThrow(/year first or last/);
    expect(() => dated("Jan 30", "Jan 31", "Feb 01")).toThrow(/a day or in a year/);
  });

  test("years that run backwards are reversed, or else pointed out", () => {
    expect(read("Date,x\n2021,2\n2020,1\n").time).toEqual(["2020-01-01", "2021-01-01"]);
    expect(read("year,x\n2021,3\n2021,2\n2020,1\n").warnings).toMatch(/"year" goes back on line 4.*reverse/);
    expect(read("year,x\n2020,1\n2021,2\n2020,3\n").warnings).toMatch(/line 4.*several series/);
  });

  test("a plain count of seconds stays a feature, and stacked series keep their order", () => {
    expect(read("time,x\n0,1\n0.5,2\n")).toMatchObject({ time: null, columns: ["time", "x"] });
    expect(read("time,x\n44208.25,1\n")).toMatchObject({
      time: null,
      warnings: expect.stringContaining("option time"),
    });
    expect(read("time,x\n44208.25,1\n", { time: "Time" }).time).toEqual(["2021-01-12T06:00"]);
    const stacked = read("d,x\n2020-01,1\n2020-02,2\n2020-01,3\n2020-02,4\n");
    expect(stacked).toMatchObject({
      values: [[1], [2], [3], [4]],
      warnings: expect.stringContaining("several series"),
    });
  });
});

test.each(
  [
    ["", /empty/],
    ["date,x\n", /no rows of numbers/],
    ["date,x\n2020-01-01,1,5\n2020-01-02,2,5\n", /Line 1 has 2 column names but the rows below it have 3/],
    ["a,b\n1.5,2\n3,4,5\n6,7\n", /Line 3 has 3 cells/],
    ["a b c\n1 2 3\n4 5\n6 7 8\n", /Line 3 has 2 cells/],
    ['a,b\n1,2\n3,"4\n5,6\n', /Line 3 has a quote/],
    ["d,x\n13/01/2024,1\n01/13/2024,2\n", /dates disagree/],
    ["d,x\n2024-01-01,1\n,2\n2024-01-03,3\n", /line 3, which is not a date/],
    ['"Odd "title\na,b\n1,2\n', /Line 1 has a quote/],
    ["d,x\n2024-01-01 10:00 CST,1\n", /line 2, which is not a date/],
    ["d,x\n20-01-05,1\n20-01-06,2\n", /year first or last/],
    ["1".repeat(1e6), /no rows of numbers/],
    ["[[1,2],[3]]", /record 2 is a list of 1/],
    ['{"a":[1,2],"b":[3]}', /differ in length/],
    ['{"a":1}\n{"a":', /Line 2 is not valid JSON/],
    ["<!DOCTYPE html><p>1</p>", /web page/],
    ["data/co2.csv", /not its name/],
    [Buffer.from("PK\x03\x04"), /ZIP archive/],
    [new Uint8Array(101 * 2 ** 20), /101 MB, over the limit of 100 MB/],
    [{}, /bytes or text/],
  ].map(([source, message]) => ({ source, message })),
)("is refused: $message", ({ source, message }) => {
  expect(() => readSeries(source)).toThrow(message);
});

describe("writeCsv", () => {
  test("is read back exactly", () => {
    const value = fc.oneof(
      fc.double({ noDefaultInfinity: true }),
      fc.integer({ min: -9999, max: 9999 }).map((n) => n / 1000),
    );
    const series = fc
      .integer({ min: 1, max: 3 })
      .chain((n) => fc.array(fc.array(value, { minLength: n, maxLength: n })));
    fc.assert(
      fc.property(series, fc.boolean(), (rest, dated) => {
        const values = [...rest.map((row) => row.map((x) => x + 0)), (rest[0] ?? [0]).map(() => 1)];
        const time = dated ? values.map((_, i) => new Date(1.7e12 + i * 1500)) : null;
        const back = readSeries(writeCsv(values, { time }));
        expect([back.values.toArray(), back.time]).toEqual([values, time]);
      }),
    );
  });

  test("keeps names from becoming formulas", () => {
    const columns = ["=1+1", "@SUM(A1)", "-x", '#a,"b"'];
    const text = writeCsv(
      [
        [-1, 2, 3, NaN],
        [1, 2, 3, 4],
      ],
      { columns, time: [new Date(0), new Date(864e5)] },
    );
    expect(text).toBe(`time,"'=1+1","'@SUM(A1)","'-x","#a,""b"""\n1970-01-01,-1,2,3,\n1970-01-02,1,2,3,4\n`);
    expect(readSeries(text).columns).toEqual(columns);
    expect(writeCsv([1], { columns: [" +a;=b"] })).toBe(`"' +a;'=b"\n1\n`);
    expect(() => writeCsv([1], { columns: ["a", "b"] })).toThrow(/2 column names for 1/);
  });
});

test("an option that cannot bear on the file is named", () => {
  const npy = encodeNpy(np.array([1, 2]));
  const cases = [
    [npy, { delimiter: ";" }],
    [npy, { time: "date" }],
    [npy, { dayFirst: false }],
    ["1\n2", { encoding: "latin1" }],
    ["1\n2", { dayFirst: true, time: false }],
    ['[["a"], [1], [2]]', { header: 2 }],
    ['[{ "a": 1 }, { "a": 2 }]', { header: true }],
  ];
  for (const [source, options] of cases) {
    const named = expect.stringContaining(`${Object.keys(options)[0]} has no effect`);
    expect(warningsOf(() => expect(column(source, options)).toEqual([1, 2]))).toEqual([named]);
  }
  expect(column(npy, { header: false, time: false, missing: [2] })).toEqual([1, NaN]);
});

test("spaces before a quoted cell go, and those inside it stay", () => {
  const source = lines('date, "rain, ""wet"" days", "a,\n ""b"""', "2021-01-12, 1, 2", "2021-01-13, 3, 4");
  expect(read(source).columns).toEqual(['rain, "wet" days', 'a, "b"']);
});
