import { expect, test } from "vitest";
import { programsTable, speedTable } from "../../bench/report.js";
import { summarize } from "../../bench/results.js";

/** The rows of a Markdown table, as records by the columns' titles. */
function rowsOf(table) {
  const [head, , ...rows] = table
    .trim()
    .split("\n")
    .map((line) =>
      line
        .split("|")
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );
  return rows.map((row) => Object.fromEntries(row.map((cell, i) => [head[i], cell])));
}

test("the suite's mean is geometric, and a wrong result has no ratio", () => {
  const program = (name, seconds, check) =>
    summarize(
      { program: name },
      { "Tracewell float32": [{ seconds, check }], "JAX float32": [{ seconds: 8, check: 1 }] },
    );
  const results = [program("a", 1, 1), program("b", 4, 1.0001), program("c", 0.1, 1.1), program("d", 0.1, null)];
  const rows = rowsOf(programsTable(results, "float32"));
  expect(rows.map((row) => row["× JAX"])).toEqual(["8", "2", "–", "–", "4"]);
  expect(rows[2].Tracewell).toBe("wrong result");
  expect(rows[0]).not.toHaveProperty("native");
});

test("both backends are compared with one measurement of the peer", () => {
  const runs = {
    "Tracewell float32": [{ seconds: 4, error: 0.1 }],
    "Tracewell native float32": [{ seconds: 2, cold: 6, error: 0.1 }],
    "ReservoirPy JAX": [11, 12, 20].map((seconds) => ({ seconds, error: 0.1 })),
  };
  const [row] = rowsOf(
    speedTable([summarize({ name: "fit", ratios: [["Tracewell float32", "ReservoirPy JAX"]] }, runs)]),
  );
  expect(row).toMatchObject({ "times faster": "3", "native, times faster": "6 / 2" });
});
