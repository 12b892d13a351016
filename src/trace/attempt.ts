/** The result of `action`, or nothing if it throws: for work that may fail without harm, such as tidying up files. */
export function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
