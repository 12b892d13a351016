// Rewrites a module so that V8 compiles each closure together with the function around it. It does not change behaviour.
//
// V8 parses a nested arrow function in full with each function that encloses it, and once more at its own first call.
// A `function` in parentheses is compiled straight from the first of those parses. A first call of the compiler runs
// some 700 closures once each, so this is several percent of its time. Top-level functions stay lazy, and with them
// the import.
import ts from "typescript";

/** Whether `node` has anything that means something else in an arrow function than in a `function`. */
function usesEnclosingCall(node) {
  const { ThisKeyword, SuperKeyword, MetaProperty } = ts.SyntaxKind;
  if ([ThisKeyword, SuperKeyword, MetaProperty].includes(node.kind)) return true;
  return ts.isIdentifier(node) ? node.text === "arguments" : Boolean(ts.forEachChild(node, usesEnclosingCall));
}

function isConvertible(node) {
  return ts.isArrowFunction(node) && ts.findAncestor(node.parent, ts.isFunctionLike) && !usesEnclosingCall(node);
}

/** The JavaScript `source`, with its nested arrow functions as `function`s in parentheses. */
export function compileClosuresEagerly(source) {
  function print(node) {
    if (isConvertible(node)) {
      const body = ts.isBlock(node.body) ? print(node.body) : `{ return ${print(node.body)}; }`;
      return `(${node.modifiers ? "async " : ""}function(${node.parameters.map(print).join(", ")}) ${body})`;
    }
    let [text, copied] = ["", node.getStart()];
    ts.forEachChild(node, (child) => {
      text += source.slice(copied, child.getStart()) + print(child);
      copied = child.end;
    });
    return text + source.slice(copied, node.end);
  }
  const file = ts.createSourceFile("module.js", source, ts.ScriptTarget.Latest, true);
  return source.slice(0, file.getStart()) + print(file);
}
