import { expect, test } from "vitest";
import { compileClosuresEagerly } from "../../scripts/eagerClosures.js";

test("nested arrow functions become functions in parentheses, and top-level ones stay", () => {
  expect(compileClosuresEagerly("#!/usr/bin/env node\nconst f = (a) => async (b, c = () => a) => ({ b });\n")).toBe(
    "#!/usr/bin/env node\nconst f = (a) => (async function(b, c = (function() { return a; })) { return ({ b }); });\n",
  );
});

test.each(["this.x", "arguments[0]", "super.f()", "new.target", "[1].map(() => this)"])(
  "an arrow function that uses %s stays",
  (body) => {
    const source = `class A extends B { f() { return () => ${body}; } }`;
    expect(compileClosuresEagerly(source)).toBe(source);
  },
);
