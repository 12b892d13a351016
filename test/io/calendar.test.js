import { expect, test } from "vitest";
import { calendarPeriods, describeStep, regularize } from "../../src/io/calendar.js";

function grid(dates, values = dates.map((_, i) => i + 1)) {
  const notes = [];
  const series = regularize(
    Float64Array.from(values),
    dates.map((date) => new Date(date)),
    notes,
  );
  return { ...series, values: [...series.values], notes: notes.join(" ") };
}

test.each([
  ["1 day", ["2024-02-26", "2024-02-27", "2024-02-28"], "2024-02-29"],
  ["1 day", ["1955-03-01T09:00Z", "1955-03-02T09:00Z", "1955-03-03T09:00Z"], "1955-03-04T09:00"],
  ["1 week", ["2024-01-07", "2024-01-14", "2024-01-21"], "2024-01-28"],
  ["4 weeks", ["2024-01-07", "2024-02-04", "2024-03-03"], "2024-03-31"],
  ["1 weekday", ["04", "05", "08", "09", "10", "11", "12"].map((day) => `2024-01-${day}`), "2024-01-15"],
  ["1 weekday", ["03", "04", "07", "08", "09", "10", "11"].map((day) => `2024-01-${day}`), "2024-01-14"],
  ["1 weekday", ["04", "05", "08", "09", "10", "11", "12"].map((day) => `2024-01-${day}T00:00+01:00`), "01-14T23:00"],
  ["1 month", ["2024-02-01", "2024-03-01", "2024-04-01T00:00+01:00", "2024-05-01T00:00+01:00"], "2024-05-31T23:00"],
  ["1 month", ["2024-01-02", "2024-01-31", "2024-03-01", "2024-04-01", "2024-05-02"], "2024-06-01"],
  ["1 month", ["2023-12-15", "2024-01-15", "2024-02-15"], "2024-03-15"],
  ["1 month", ["2023-12-31", "2024-01-31", "2024-02-29"], "2024-03-31"],
  ["3 months", ["2023-03-31", "2023-06-30", "2023-09-30"], "2023-12-31"],
  ["1 year", ["1901-01-01", "1902-01-01", "1903-01-01"], "1904-01-01"],
  ["15 minutes", ["2024-01-01T23:15Z", "2024-01-01T23:30Z", "2024-01-01T23:45Z"], "2024-01-02T00:00"],
])("steps of %s: %j go on to %s", (step, dates, next) => {
  const { calendar, dateOf, values, notes } = grid(dates);
  expect(describeStep(calendar)).toBe(step);
  expect(dateOf(values.length).toISOString()).toContain(next);
  expect({ steps: values.length, notes }).toEqual({ steps: dates.length, notes: "" });
});

test("gaps are opened, repeats averaged and an unfinished end dropped, with a note for each", () => {
  const days = ["01", "02", "02", "03", "06", "07", "08"].map((day) => `2024-01-${day}`);
  const { values, notes } = grid(days, [1, 2, 4, 5, 6, 7, NaN]);
  expect(values).toEqual([1, 3, 5, NaN, NaN, 6, 7]);
  expect(notes).toMatch(/Left out 1 row.*mean at 1 step.*Filled 2 steps/);
});

test("a clock that jitters, or changes to summer time, keeps its step", () => {
  const jittery = grid([0, 3604, 7195, 10_802, 14_400].map((seconds) => seconds * 1000));
  expect([describeStep(jittery.calendar), jittery.values]).toEqual(["1 hour", [1, 2, 3, 4, 5]]);
  expect(jittery.notes).toMatch(/Moved 3 uneven dates/);
  const local = grid([
    "2024-03-29T00:00+01:00",
    "2024-03-30T00:00+01:00",
    "2024-03-31T00:00+01:00",
    "2024-04-01T00:00+02:00",
  ]);
  expect([describeStep(local.calendar), local.values]).toEqual(["1 day", [1, 2, 3, 4]]);
});

test.each([3, 6])("a holiday that moves Friday number %i to Thursday does not move the forecast", (holiday) => {
  const { dateOf, notes } = grid([0, 1, 2, 3, 4, 5, 6].map((i) => Date.UTC(2024, 0, 5 + 7 * i - (i === holiday))));
  expect([dateOf(7), notes]).toEqual([new Date("2024-02-23"), "Moved 1 uneven date to the nearest step of 1 week."]);
});

test("a model of weekdays in winter keeps to weekdays in summer time", () => {
  const time = ["04", "05", "08", "09", "10", "11", "12"].map((day) => new Date(`2024-07-${day}T00:00+01:00`));
  const { values, dateOf } = regularize(new Float64Array(7), time, [], { unit: "weekday", size: 1, offset: 0 });
  expect([values.length, dateOf(7)]).toEqual([7, new Date("2024-07-15T00:00+01:00")]);
});

test("a day on which there is never a value is pointed out", () => {
  const days = Array.from({ length: 27 }, (_, i) => Date.UTC(2024, 0, 1 + i));
  expect(grid(days.filter((_, i) => i % 7 < 6)).notes).toMatch(/never has a value at 1 of the 7 steps of a week/);
  expect(grid(days.filter((_, i) => i !== 6)).notes).not.toMatch(/never/);
});

test("dates without a usable step leave the rows as they are", () => {
  const { calendar, values, notes } = grid([0, 1000, 2000, 3000, 1e12]);
  expect([calendar, values]).toEqual([null, [1, 2, 3, 4, 5]]);
  expect(notes).toMatch(/no regular step/);
});

test("only the latest steps of a very long series are kept", () => {
  const notes = [];
  const { values, first } = regularize(
    Float64Array.from({ length: 25_000 }, (_, t) => t),
    null,
    notes,
  );
  expect([values.length, first, values[0], notes]).toEqual([
    20_000,
    5000,
    5000,
    ["Only the latest 20,000 steps were used."],
  ]);
});

test("a calendar's seasons are the day, the week and the year", () => {
  expect(calendarPeriods({ unit: "millisecond", size: 3_600_000 }).map(Math.round)).toEqual([24, 168, 8766]);
  expect(calendarPeriods({ unit: "month", size: 3 })).toEqual([4]);
  expect(calendarPeriods({ unit: "month", size: 12 })).toEqual([]);
});

const day = (month, date) => new Date(Date.UTC(2021, month, date));
/** The first of these days of a month whose weekday `fits`. */
const first = (month, dates, fits) => dates.map((date) => day(month, date)).find((one) => fits(one.getUTCDay()));
const working = (weekday) => weekday % 6;

test.each([
  ["the last working day", (t) => first(t + 1, [0, -1, -2], working)],
  ["the first working day", (t) => first(t, [1, 2, 3], working)],
  ["the 25th or the Friday before", (t) => first(t, [25, 24, 23], working)],
  ["the first Friday", (t) => first(t, [1, 2, 3, 4, 5, 6, 7], (weekday) => weekday === 5)],
  ["the last Sunday", (t) => first(t + 1, [0, -1, -2, -3, -4, -5, -6], (weekday) => weekday === 0)],
  ["the last working day in Tokyo", (t) => new Date(first(t + 1, [0, -1, -2], working) - 9 * 3_600_000)],
  ["the first working day in Tokyo", (t) => new Date(first(t, [1, 2, 3], working) - 9 * 3_600_000)],
  ["the 1st and the 15th", (t) => day(t >> 1, t % 2 ? 15 : 1)],
  ["the 15th and the last", (t) => (t % 2 ? day((t >> 1) + 1, 0) : day(t >> 1, 15))],
  ["every other Friday", (t) => day(0, 1 + 14 * t)],
])("dates on %s go on so", (_, dateAt) => {
  const dates = Array.from({ length: 54 }, (_, t) => dateAt(t));
  const { dateOf, values } = grid(dates.slice(0, 30));
  expect([values.length, dates.map((_, t) => dateOf(t))]).toEqual([30, dates]);
});
