// What lets the public classes be recognised after a program's tools have been at them.

// Before Node 24, only a thread's first realm has these, and a test runner may load gloop in another. They get the
// values that Node gives them. This module is evaluated before any class that has such a method.
for (const name of ['dispose', 'asyncDispose']) {
  if (!(name in Symbol))
    Reflect.defineProperty(Symbol, name, {
      value: Symbol.for(`nodejs.${name}`),
      writable: true,
      configurable: true,
    });
}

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
