import { unsigned, write, type Code, type Expression, type Operand, type Output, type Statement } from "./code.js";
import { i32 } from "./instructions.js";
import type { Local } from "./module.js";

/** The target of a branch: the end of a block, or the start of a loop. */
export type Label = object;

function scope(opcode: number, body: (label: Label) => Code): Statement {
  const label = {};
  const code = body(label);
  const inside = (output: Output): void => {
    output.labels.push(label);
    write(code, output);
    output.labels.pop();
  };
  return [opcode, 0x40, inside, 0x0b];
}

const depth =
  (label: Label): Code =>
  (output) =>
    write(unsigned(output.labels.length - 1 - output.labels.lastIndexOf(label)), output);

export const block = (body: (exit: Label) => Statement): Statement => scope(0x02, body);
export const loop = (body: (again: Label) => Statement): Statement => scope(0x03, body);
export const br = (label: Label): Statement => [0x0c, depth(label)];
export const br_if = (label: Label, condition: Expression<"i32">): Statement => [condition, 0x0d, depth(label)];
export const ret = (value?: Expression): Statement => [value ?? false, 0x0f];
export const unreachable: Statement = [0x00];

/** `if (condition) then else otherwise` */
export function when(condition: Expression<"i32">, then: Statement, otherwise: Statement = false): Statement {
  return [condition, scope(0x04, () => [then, otherwise && [0x05, otherwise]])];
}

/** `do body while (condition)` */
export function doWhile(body: Statement, condition: Expression<"i32">): Statement {
  return loop((again) => [body, br_if(again, condition)]);
}

/** `while (condition) body`, with the test at the bottom so that an iteration takes one branch. */
export function whileLoop(condition: Expression<"i32">, body: Statement): Statement {
  return when(condition, doWhile(body, condition));
}

/** `for (index = start; index < end; index += step) body`. The comparison is unsigned, as addresses need. */
export function forRange(
  index: Local<"i32">,
  start: Operand<"i32">,
  end: Operand<"i32">,
  step: Operand<"i32">,
  body: Statement,
): Statement {
  return [index.set(start), whileLoop(i32.lt_u(index, end), [body, advance(index, step)])];
}

/** `local += step` */
export function advance(local: Local<"i32">, step: Operand<"i32">): Statement {
  return local.set(i32.add(local, step));
}
