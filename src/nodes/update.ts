import { current, enableMapSet, Immer, isDraft, isDraftable } from "immer";
import type { NDArray, SparseMatrix } from "../trace/index.js";
import { checkValue, is } from "../trace/options.js";
import { isMap } from "../trace/realm.js";
import { warn, checkSurplus } from "../trace/warnings.js";

/** A tree whose containers can be changed. */
export type Draft<Tree> = Tree extends NDArray | SparseMatrix
  ? Tree
  : Tree extends ReadonlyMap<infer Key, infer Value>
    ? Map<Key, Draft<Value>>
    : { -readonly [Key in keyof Tree]: Draft<Tree[Key]> };

let immer: Immer | undefined;

function produce(base: unknown, recipe: (draft: unknown) => unknown): unknown {
  if (!immer) enableMapSet();
  // Not the shared instance, which would freeze the caller's trees.
  immer ??= new Immer({ autoFreeze: false });
  return immer.produce(base, recipe as (draft: unknown) => void);
}

const isForeignMap = (value: unknown): boolean => isMap(value) && !(value instanceof Map);
const isContainer = (value: unknown): value is object => isDraftable(value) || isMap(value);

const kindOf = (tree: unknown): string => (Array.isArray(tree) ? "list" : isMap(tree) ? "Map" : "record");

const childrenOf = (tree: unknown): unknown[] =>
  isMap(tree) ? [...tree.values()] : isContainer(tree) ? Object.values(tree) : [];

/** `tree` and the containers inside it, each once. */
function containersOf(tree: unknown): Set<unknown> {
  const found = new Set([tree]);
  for (const container of found) for (const child of childrenOf(container)) if (isContainer(child)) found.add(child);
  return found;
}

/** Makes `target` hold the children of `source`, each passed through `f`. */
function copyChildren(source: object, target: object, f: (child: unknown) => unknown): void {
  if (isMap(source)) for (const [key, child] of source) (target as Map<unknown, unknown>).set(key, f(child));
  else for (const [key, child] of Object.entries(source)) Reflect.set(target, key, f(child));
}

/** A shallow copy of a container, in this realm if it is a Map. */
function shallowCopy(container: object): object {
  if (isMap(container)) return new Map(container);
  if (Array.isArray(container)) return container.slice();
  return Object.setPrototypeOf({ ...container }, Object.getPrototypeOf(container));
}

/**
 * Applies `edit` to a copy of `tree` whose Maps belong to this realm, because Immer takes any other Map for a leaf and
 * would let a recipe change it in place. In the result, the parts that were not edited are those of `tree` again.
 */
function editInThisRealm(tree: unknown, edit: (tree: unknown) => unknown): unknown {
  const copies = new Map([...containersOf(tree)].map((part) => [part, shallowCopy(part as object)]));
  for (const [part, copy] of copies) copyChildren(part as object, copy, (child) => copies.get(child) ?? child);
  const restored = new Map<unknown, unknown>([...copies].map(([part, copy]) => [copy, part]));
  const restore = (part: unknown): unknown => {
    if (!isContainer(part) || copies.has(part)) return part;
    if (!restored.has(part)) {
      const copy = shallowCopy(part);
      restored.set(part, copy);
      copyChildren(part, copy, restore);
    }
    return restored.get(part);
  };
  return restore(edit(copies.get(tree)));
}

/**
 * A copy of a tree of records, lists and Maps, with the changes that `recipe` makes to a draft of it. What is not
 * changed is shared. `update(model.params, (draft) => { draft.get(reservoir).lr = np.array(0.5); })`
 * A recipe that changes nothing may return a new tree of the same kind instead. A part of `tree` never counts as one.
 */
export function update<Tree>(tree: Tree, recipe: (draft: Draft<Tree>) => unknown): Tree {
  checkSurplus("update", arguments, 2);
  checkValue("update", "the tree", tree, is.rule("a record, a list or a Map", isContainer));
  checkValue("update", "the recipe", recipe, is.function);
  const parts = containersOf(tree);
  const edit = (base: unknown): unknown =>
    produce(base, (draft) => {
      const result = recipe(draft as Draft<Tree>);
      // An arrow function returns what it assigns or removes, which is not meant as a new tree.
      if (!isContainer(result) || isDraft(result) || current(draft) !== base || parts.has(result)) return undefined;
      if (kindOf(result) === kindOf(tree)) return isForeignMap(result) ? shallowCopy(result) : result;
      if (childrenOf(result).length > 0) {
        const found = `changed nothing and returned a ${kindOf(result)}, which cannot replace a ${kindOf(tree)}`;
        warn("argument", `update: the recipe ${found}. Assign to the draft, or return a whole new tree.`);
      }
      return undefined;
    });
  return ([...parts].some(isForeignMap) ? editInThisRealm(tree, edit) : edit(tree)) as Tree;
}
