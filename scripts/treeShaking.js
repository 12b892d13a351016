// Rewrites a TypeScript module so that bundlers can drop what a program does not use. It does not change behaviour.
import { posix } from "node:path";
import ts from "typescript";

/** The namespaces that `src/trace/index.ts` re-exports, and the module of each, relative to that file. */
const namespaces = { np: "np/index.js", random: "random.js" };

/**
 * Turns `import { np } from "../trace/index.js"` into `import * as np from "../trace/np/index.js"`.
 * esbuild keeps every member of a re-exported namespace, but only the used members of one that is imported directly.
 */
function importNamespacesDirectly(statement) {
  const from = statement.moduleSpecifier.text;
  const { namedBindings, isTypeOnly } = statement.importClause ?? {};
  if (!from.endsWith("/trace/index.js") || isTypeOnly || !namedBindings?.elements) return [];
  const exportedName = ({ propertyName, name }) => (propertyName ?? name).text;
  const isNamespace = (element) => !element.isTypeOnly && Object.hasOwn(namespaces, exportedName(element));
  const direct = namedBindings.elements.filter(isNamespace).map((element) => {
    return `import * as ${element.name.text} from "${posix.dirname(from)}/${namespaces[exportedName(element)]}";`;
  });
  const others = namedBindings.elements.filter((element) => !isNamespace(element)).map((element) => element.getText());
  return [[statement, `import { ${others.join(", ")} } from "${from}"; ${direct.join(" ")}`]];
}

/** Whether a bundler must assume that evaluating `node` has an effect: it calls something, or may run a getter. */
function looksImpure(node) {
  if (ts.isFunctionLike(node) || ts.isClassLike(node) || ts.isTypeNode(node)) return false;
  const { isCallExpression, isNewExpression, isPropertyAccessExpression, isElementAccessExpression } = ts;
  const tests = [isCallExpression, isNewExpression, isPropertyAccessExpression, isElementAccessExpression];
  tests.push(ts.isSpreadAssignment, ts.isSpreadElement, ts.isTemplateExpression, ts.isBinaryExpression);
  return tests.some((test) => test(node)) || Boolean(ts.forEachChild(node, looksImpure));
}

/** Marks the initializer of a top-level variable as pure, so that it is dropped with the variable. */
function markPure({ initializer }) {
  if (!initializer || !looksImpure(initializer)) return [];
  const isCall = ts.isCallExpression(initializer) || ts.isNewExpression(initializer);
  // The annotation covers one call and not its arguments, so anything more is wrapped in a call.
  const isPlainCall = isCall && !ts.forEachChild(initializer, looksImpure);
  const code = initializer.getText();
  return [[initializer, `/* @__PURE__ */ ${isPlainCall ? code : `(() => (${code}))()`}`]];
}

/** Whether a top-level statement is there for its effect, as opposed to declaring something. */
function isEffect(statement) {
  if (ts.isImportDeclaration(statement)) return !statement.importClause;
  return !(ts.isDeclarationStatement(statement) || ts.isVariableStatement(statement));
}

/**
 * The rewritten `source`, and whether importing it has effects. A top-level variable is taken to be there for its value
 * alone: an effect must be written as a statement.
 */
export function prepareForTreeShaking(file, source) {
  const { statements } = ts.createSourceFile(file, source, ts.ScriptTarget.Latest, true);
  const edits = statements.flatMap((statement) => {
    if (ts.isImportDeclaration(statement)) return importNamespacesDirectly(statement);
    return ts.isVariableStatement(statement) ? statement.declarationList.declarations.flatMap(markPure) : [];
  });
  const code = edits.reduceRight(
    (text, [node, replacement]) => text.slice(0, node.getStart()) + replacement + text.slice(node.end),
    source,
  );
  return { code, hasEffects: statements.some(isEffect) };
}
