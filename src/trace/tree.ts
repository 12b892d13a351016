// Trees (JAX's pytrees) are nested lists, plain objects and Maps whose leaves are arrays. Transforms flatten a tree to
// its leaves and a `TreeDef`, work on the leaves, and rebuild the tree afterwards.
import { fromNumber, NDArray, type Nested } from "./array.js";
import { DTypeError, ShapeError } from "./errors.js";
import { identityOf, keyOf } from "./identity.js";
import { describe } from "./options.js";
import { isMap } from "./realm.js";
import { checkSurplus } from "./warnings.js";

/** The method that a class, such as `SparseMatrix`, implements to act as an inner node of a tree. */
export const toTreeNode = Symbol("parts");

/** One inner node of a tree. Two nodes have the same structure if their `kind` and `keys` are equal. */
export interface TreeNode {
  readonly kind: string;
  readonly keys: readonly unknown[];
  readonly children: readonly unknown[];
  /** The original position of each key, before sorting. */
  readonly order?: readonly number[];
  rebuild(children: unknown[]): unknown;
}

/** A tree without its leaves. `null` marks a leaf. */
export type TreeDef = (Omit<TreeNode, "children"> & { readonly children: readonly TreeDef[] }) | null;

type Opaque = { [toTreeNode](): TreeNode } | string | boolean | null | undefined;

/** Any tree of arrays. */
export type ArrayTree =
  NDArray | readonly ArrayTree[] | { readonly [key: string]: ArrayTree } | ReadonlyMap<unknown, ArrayTree>;

/**
 * The tree `T` with every leaf replaced by a `Leaf`. Of the types that nest without end, `ArrayLike` counts as a leaf,
 * and `ArrayTree` and `unknown` stay as they are.
 */
export type WithLeaves<T, Leaf> = [ArrayTree] extends [T]
  ? T
  : [NDArray | Nested] extends [T]
    ? Leaf
    : Replaced<T, Leaf>;

type Replaced<T, Leaf> = T extends NDArray | number
  ? Leaf
  : T extends Opaque
    ? T
    : T extends ReadonlyMap<infer Key, infer Value>
      ? Map<Key, WithLeaves<Value, Leaf>>
      : { [Key in keyof T]: WithLeaves<T[Key], Leaf> };

/** The tree `T` as a transform gives it: numbers have become arrays. */
export type Arrays<T> = WithLeaves<T, NDArray>;

/** The tree `T` as a transform takes it: a number may stand for a scalar array. */
export type Operands<T> = WithLeaves<T, NDArray | number>;

/** Leaves are listed in the order of their keys, so that insertion order does not matter; rebuilding restores it. */
function keyedNode(
  kind: string,
  entries: [unknown, unknown][],
  make: (entries: [unknown, unknown][]) => unknown,
): TreeNode {
  const given = entries.map(([key]) => key);
  const rank = (key: unknown): string =>
    Object(key) === key ? String(identityOf(key as object)).padStart(16, "#") : keyOf(key);
  const ranks = given.map(rank);
  const order = given.map((_, i) => i).sort((i, j) => (ranks[i] < ranks[j] ? -1 : 1));
  return {
    kind,
    keys: order.map((i) => given[i]),
    children: order.map((i) => entries[i][1]),
    order,
    rebuild: rebuilder(given, order, make),
  };
}

// This is a separate function so that the closure, which a `TreeDef` keeps, does not keep the children's arrays alive.
function rebuilder(
  keys: unknown[],
  order: number[],
  make: (entries: [unknown, unknown][]) => unknown,
): TreeNode["rebuild"] {
  return (children) => {
    const entries = new Array<[unknown, unknown]>(keys.length);
    order.forEach((position, i) => (entries[position] = [keys[position], children[i]]));
    return make(entries);
  };
}

const toList = (children: unknown[]): unknown => children;
const toMap = (entries: [unknown, unknown][]): unknown => new Map(entries);

/** Views a container as a tree node. Strings, booleans, `null` and `undefined` are nodes without children. */
export function treeNodeOf(value: unknown): TreeNode | undefined {
  if (Array.isArray(value)) return { kind: "list", keys: [...value.keys()], children: value, rebuild: toList };
  if (value === null || ["undefined", "string", "boolean"].includes(typeof value)) {
    return { kind: keyOf(value), keys: [], children: [], rebuild: () => value };
  }
  if (typeof value !== "object") return undefined;
  if (toTreeNode in value) return (value as { [toTreeNode](): TreeNode })[toTreeNode]();
  const prototype: unknown = Object.getPrototypeOf(value);
  const plain = prototype === null || Object.getPrototypeOf(prototype) === null;
  if (plain) return keyedNode("record", Object.entries(value), Object.fromEntries);
  return isMap(value) ? keyedNode("Map", [...value], toMap) : undefined;
}

/** The arrays of a tree in a fixed order, and its structure. */
export function flatten(tree: unknown, owner = "A transform"): [NDArray[], TreeDef] {
  const leaves: NDArray[] = [];
  const visit = (value: unknown, depth: number): TreeDef => {
    if (value instanceof NDArray || typeof value === "number") {
      leaves.push(typeof value === "number" ? fromNumber(value) : value);
      return null;
    }
    const container = depth < 500 ? treeNodeOf(value) : undefined;
    if (!container) {
      throw new DTypeError(
        `${owner} works on arrays and numbers, alone or in lists, plain objects and Maps, but met ` +
          (depth < 500
            ? `${describe(value)}. Convert it with np.array, or close over it.`
            : "one that contains itself."),
      );
    }
    return { ...container, children: Array.from(container.children, (child) => visit(child, depth + 1)) };
  };
  const def = visit(tree, 0);
  return [leaves, def];
}

/** The tree of structure `def` with these leaves. */
export function unflatten<Tree = unknown>(def: TreeDef, leaves: readonly unknown[]): Tree {
  let next = 0;
  const visit = (node: TreeDef): unknown => (node ? node.rebuild(node.children.map(visit)) : leaves[next++]);
  return visit(def) as Tree;
}

/** Text that is equal for equal structures; with `ordered`, only if their keys were also given in the same order. */
export function structureKey(def: TreeDef, ordered = false): string {
  if (!def) return "*";
  const children = def.children.map((child, i) => keyOf(def.keys[i]) + structureKey(child, ordered));
  return `${def.kind}(${children.join()})${(ordered && def.order?.join()) || ""}`;
}

function keyName(key: unknown): string {
  if (Object(key) !== key) return String(key);
  const { name } = key as { name?: unknown };
  return typeof name === "string" ? name : describe(key);
}

/** A structure for error messages, such as `{ a: *, b: [*, *] }`. */
export function formatStructure(def: TreeDef): string {
  if (!def) return "*";
  const children = def.children.map(formatStructure);
  if (def.kind === "list") return `[${children.join(", ")}]`;
  const entries = children.map((child, i) => `${keyName(def.keys[i])}: ${child}`).join(", ");
  return def.kind === "record" ? `{ ${entries} }` : def.kind + (entries && ` { ${entries} }`);
}

/** The path of each leaf, such as `.a[0]`. */
export function pathsOf(def: TreeDef): string[] {
  if (!def) return [""];
  return def.children.flatMap((child, i) => {
    const step = def.kind === "record" ? `.${keyName(def.keys[i])}` : `[${keyName(def.keys[i])}]`;
    return pathsOf(child).map((rest) => step + rest);
  });
}

/** The leaves of `tree`, which `owner` needs to have the structure `def`; `what` names it in the error. */
export function flattenLike(owner: string, what: string, tree: unknown, def: TreeDef): NDArray[] {
  const [leaves, found] = flatten(tree, owner);
  if (structureKey(found) === structureKey(def)) return leaves;
  const expected = formatStructure(def);
  throw new ShapeError(
    `${owner}: ${what} must have the structure ${expected} but has ${formatStructure(found)}.` +
      (/\b(true|false)\b/.test(expected) ? " A boolean is part of the structure; np.array(true) is a value." : ""),
  );
}

/** Applies `f` to the matching leaves of one or more trees of one structure. */
export function treeMap<Tree, Leaf = NDArray>(
  f: (...leaves: NDArray[]) => Leaf,
  tree: Tree,
  ...others: NoInfer<Tree | Arrays<Tree>>[]
): WithLeaves<Tree, Leaf> {
  const [leaves, def] = flatten(tree, "tree.map");
  const rest = others.map((other) => flattenLike("tree.map", "each further tree", other, def));
  return unflatten(
    def,
    leaves.map((leaf, i) => f(leaf, ...rest.map((other) => other[i]))),
  );
}

/** The arrays of a tree, in an order that depends on its keys alone. */
export function treeLeaves(tree: unknown): NDArray[] {
  checkSurplus("tree.leaves", arguments, 1);
  return flatten(tree, "tree.leaves")[0];
}
