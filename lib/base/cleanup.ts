// Clean-ups that go on to their end, whatever a step throws.

/** Runs an action for every item, even if some throw, and then throws the first error. */
export function finishEach<T>(items: Iterable<T>, action: (item: T) => void): void {
  let failure: { error: unknown } | undefined;
  for (const item of items) {
    try {
      action(item);
    } catch (error) {
      failure ??= { error };
    }
  }
  if (failure) throw failure.error;
}

/** Runs every step of a clean-up, even if some throw, and then throws the first error. */
export function finish(steps: Iterable<() => void>): void {
  finishEach(steps, (step) => step());
}

/** Empties a list from its end, so that an action may remove the items that still wait. */
export function* takeLast<T>(list: T[]): Generator<T> {
  while (list.length > 0) yield list.pop()!;
}
