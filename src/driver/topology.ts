/**
 * The vertices that `roots` reach, each after those that it reaches. `onCycle` gets the path from a root to a vertex
 * that is on that path already. The search keeps its own stack, so a long chain cannot overflow the call stack.
 */
export function postorder<Vertex>(
  roots: readonly Vertex[],
  neighbours: (vertex: Vertex) => readonly Vertex[],
  onCycle?: (path: readonly Vertex[], again: Vertex) => void,
): Vertex[] {
  const order: Vertex[] = [];
  const finished = new Map<Vertex, boolean>();
  const path: Vertex[] = [];
  const pending = [roots.values()];
  while (pending.length > 0) {
    const { done, value: vertex } = pending.at(-1)!.next();
    if (done) {
      pending.pop();
      if (path.length === 0) break;
      finished.set(path.at(-1)!, true);
      order.push(path.pop()!);
    } else if (!finished.has(vertex)) {
      finished.set(vertex, false);
      path.push(vertex);
      pending.push(neighbours(vertex).values());
    } else if (!finished.get(vertex)) onCycle?.(path, vertex);
  }
  return order;
}

/** Kosaraju's strongly connected components: two vertices map to the same one if each reaches the other. */
export function components<Vertex>(
  vertices: readonly Vertex[],
  parents: (vertex: Vertex) => readonly Vertex[],
): Map<Vertex, Vertex> {
  const children = new Map(vertices.map((vertex) => [vertex, [] as Vertex[]]));
  for (const vertex of vertices) for (const parent of parents(vertex)) children.get(parent)!.push(vertex);
  const leaders = new Map<Vertex, Vertex>();
  for (const leader of postorder(vertices, parents).reverse()) {
    const stack = [leader];
    while (stack.length > 0) {
      const vertex = stack.pop()!;
      if (leaders.has(vertex)) continue;
      leaders.set(vertex, leader);
      for (const child of children.get(vertex)!) stack.push(child);
    }
  }
  return leaders;
}
