// Symbol.dispose and Symbol.asyncDispose, for a realm that lacks them.

// Before Node 24, only a thread's first realm has these, and a test runner may load gloop in another. They get the
// values that Node gives them.
for (const name of ['dispose', 'asyncDispose']) {
  if (!(name in Symbol))
    Reflect.defineProperty(Symbol, name, {
      value: Symbol.for(`nodejs.${name}`),
      writable: true,
      configurable: true,
    });
}

export {};
