import { current, enableMapSet, Immer, isDraft, isDraftable } from "immer";
import type { NDArray, SparseMatrix } from "../trace/index.js";
import { checkValue, is } from "../trace/options.js";
import { warn, checkSurplus } from "../trace/warnings.js";

/** A tree whose containers can be changed. */
export type Draft<Tree> = Tree extends NDArray | SparseMatrix
  ? Tree
  : Tree extends ReadonlyMap<infer Key, infer Value>
    ? Map<Key, Draft<Value>>
    : { -readonly [Key in keyof Tree]: Draft<Tree[Key]> };

let immer: Immer | undefined;

const kindOf = (tree: unknown): string => (Array.isArray(tree) ? "list" : tree instanceof Map ? "Map" : "record");

const childrenOf = (tree: unknown): unknown[] =>
  tree instanceof Map ? [...tree.values()] : isDraftable(tree) ? Object.values(tree as object) : [];

function isPart(part: unknown, tree: unknown): boolean {
  const found = new Set([tree]);
  for (const container of found) for (const child of childrenOf(container)) if (isDraftable(child)) found.add(child);
  return found.has(part);
}

/**
 * A copy of a tree of records, lists and Maps, with the changes that `recipe` makes to a draft of it. What is not
 * changed is shared. `update(model.params, (draft) => { draft.get(reservoir).lr = np.array(0.5); })`
 * A recipe that changes nothing may return a new tree of the same kind instead. A part of `tree` never counts as one.
 */
export function update<Tree>(tree: Tree, recipe: (draft: Draft<Tree>) => unknown): Tree {
  checkSurplus("update", arguments, 2);
  checkValue("update", "the tree", tree, is.rule("a record, a list or a Map", isDraftable));
  checkValue("update", "the recipe", recipe, is.function);
  if (!immer) enableMapSet();
  // Not the shared instance, which would freeze the caller's trees.
  immer ??= new Immer({ autoFreeze: false });
  return immer.produce(tree, (draft: unknown) => {
    const result = recipe(draft as Draft<Tree>);
    // An arrow function returns what it assigns or removes, which is not meant as a new tree.
    if (!isDraftable(result) || isDraft(result) || current(draft) !== tree || isPart(result, tree)) return undefined;
    if (kindOf(result) === kindOf(tree)) return result as undefined;
    if (childrenOf(result).length > 0) {
      const found = `changed nothing and returned a ${kindOf(result)}, which cannot replace a ${kindOf(tree)}`;
      warn("argument", `update: the recipe ${found}. Assign to the draft, or return a whole new tree.`);
    }
    return undefined;
  });
}
