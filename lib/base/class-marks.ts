// Marking the public classes, so that they are recognised after a minifier, and beside another copy of gloop.

// Every public class imports this module, so the symbols are there before any has a method of that name.
import './dispose-symbols.js';

/** The same key in every copy of gloop that a process has loaded. Its value differs from one copy to the next. */
const COPY = Symbol.for('gloop.copy');
const THIS_COPY = Symbol('this copy');

interface Class {
  readonly name: string;
  readonly prototype: object;
}

/** Marks classes as this copy's, and gives them back their names, which a minifier may have changed. */
export function markClasses(classes: Record<string, Class>): void {
  for (const [name, each] of Object.entries(classes)) {
    if (each.name !== name) Object.defineProperty(each, 'name', { value: name });
    Object.defineProperty(each.prototype, COPY, { value: THIS_COPY });
  }
}

/** Whether this is the prototype of a class that is, or extends, one of another copy's. */
export function isFromAnotherCopy(prototype: unknown): boolean {
  const copy = (prototype as { [COPY]?: unknown } | null | undefined)?.[COPY];
  return typeof copy === 'symbol' && copy !== THIS_COPY;
}
