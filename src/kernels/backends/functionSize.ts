// JavaScript and WebAssembly engines compile a long function slowly, leave it unoptimized, and in the end refuse it.
import { subexpressions } from "../loops/expression.js";
import { rootsOf, type Block, type Statement } from "../loops/program.js";

// Sizes count expressions.
const STATEMENT_SIZE = 40;
const MAX_FUNCTION_SIZE = 1200;

/** About how long a statement is when printed, its blocks included. */
function printedSize(statement: Statement): number {
  if ("blocks" in statement)
    return statement.blocks.flat().reduce((sum, inner) => sum + printedSize(inner), STATEMENT_SIZE);
  return STATEMENT_SIZE + (statement.kind === "nest" ? subexpressions(rootsOf(statement)).size : 0);
}

/** Splits a block into runs of statements that each fit in one function. */
export function splitIntoFunctions(block: Block): Block[] {
  const parts: Block[] = [];
  let filled = Infinity;
  for (const statement of block) {
    const size = printedSize(statement);
    if (filled + size > MAX_FUNCTION_SIZE) {
      parts.push([]);
      filled = 0;
    }
    parts.at(-1)!.push(statement);
    filled += size;
  }
  return parts;
}
