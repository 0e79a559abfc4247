// Naming the exports of a generated module.

/** What a module can't declare, what this one imports, and `then`, which would make `import()` take it for a promise. */
const RESERVED = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval export extends false
  finally for function if implements import in instanceof interface let new null package private protected public return
  static super switch this throw true try typeof undefined var void while with yield
  BusInterface Object exports require globalThis __esModule __proto__ then`.split(/\s+/),
);

/** For each interface's name its last part, with as many more parts as tell it from the others. */
export function exportNames(interfaces: readonly string[]): string[] {
  const all = interfaces.map((name) => ({ parts: name.split('.'), count: 1 }));
  for (;;) {
    const names = all.map(({ parts, count }) => join(parts.slice(-count)));
    const clashes = (name: string): boolean =>
      RESERVED.has(name) || names.indexOf(name) !== names.lastIndexOf(name);
    const growing = all.filter(({ parts, count }, index) => count < parts.length && clashes(names[index]));
    if (growing.length === 0) return numbered(names);
    for (const it of growing) it.count++;
  }
}

function join(parts: string[]): string {
  return parts.length === 1 ? parts[0] : parts.map((part) => part[0].toUpperCase() + part.slice(1)).join('');
}

/** Whole names such as `a.bC` and `a.BC` are still alike once they are joined. */
function numbered(names: string[]): string[] {
  const taken = new Set(RESERVED);
  return names.map((stem) => {
    let name = stem;
    for (let number = 2; taken.has(name) || (name !== stem && names.includes(name)); number++)
      name = `${stem}${number}`;
    taken.add(name);
    return name;
  });
}
