import { current, enableMapSet, Immer, isDraft, isDraftable } from "immer";
import type { NDArray, SparseMatrix } from "../trace/index.js";
import { checkValue, is } from "../trace/options.js";

/** A tree whose containers can be changed. */
export type Draft<Tree> = Tree extends NDArray | SparseMatrix
  ? Tree
  : Tree extends ReadonlyMap<infer Key, infer Value>
    ? Map<Key, Draft<Value>>
    : { -readonly [Key in keyof Tree]: Draft<Tree[Key]> };

let immer: Immer | undefined;

/**
 * A copy of a tree of records, lists and Maps, with the changes that `recipe` makes to a draft of it. What is not
 * changed is shared. `update(model.params, (draft) => { draft.get(reservoir).lr = np.array(0.5); })`
 */
export function update<Tree>(tree: Tree, recipe: (draft: Draft<Tree>) => unknown): Tree {
  checkValue("update", "the tree", tree, is.rule("a record, a list or a Map", isDraftable));
  checkValue("update", "the recipe", recipe, is.function);
  if (!immer) enableMapSet();
  // Not the shared instance, which would freeze the caller's trees.
  immer ??= new Immer({ autoFreeze: false });
  return immer.produce(tree, (draft: unknown) => {
    const result = recipe(draft as Draft<Tree>);
    // An arrow function returns what it assigns, which is not meant as a new tree.
    const replaces = isDraftable(result) && !isDraft(result) && current(draft) === tree;
    return (replaces ? result : undefined) as undefined;
  });
}
