// Writes the published declarations: those that the entry points reach.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import ts from 'typescript';

/** The doc comment of each property and signal that a source file declares, by its name. */
function commentsIn(path) {
  const member = /(\/\*\*(?:[^*]|\*(?!\/))*\*\/)\s*(?:\/\/.*\s*)?(\w+): (?:\w*Param\b|\w*[sS]ignal\b)/g;
  return Array.from(readFileSync(path, 'utf8').matchAll(member), ([, comment, name]) => [name, comment]);
}

/**
 * The compiler drops the comments in `GObject.with({ … })` as it works out the base's type. This puts them back, from the
 * class's own source, or else from one beside it that it imports.
 */
function withComments(name, text) {
  const base = /^declare const \w+_base: .*\{\n[^]*?^\S.*;$/gm;
  if (text.search(base) < 0) return text;
  const own = `lib/${name.replace(/\.d\.ts$/, '.ts')}`;
  const imports = readFileSync(own, 'utf8').matchAll(/ from '\.\/([\w-]+)\.js'/g);
  const sources = [...Array.from(imports, ([, file]) => `${dirname(own)}/${file}.ts`), own];
  const comments = new Map(sources.flatMap(commentsIn));
  const describe = (line, member) => (comments.has(member) ? `    ${comments.get(member)}\n${line}` : line);
  return text.replace(base, (type) => type.replace(/^ {4}(?:readonly )?(\w+):/gm, describe));
}

/** One set of declarations serves both formats, or their classes would not be assignable to each other. */
export function writeTypes(entries) {
  const roots = Object.values(entries).map((module) => `dist/${module}.d.ts`);
  const reached = ts.createProgram(roots, { module: ts.ModuleKind.NodeNext, types: [], noLib: true });
  for (const { fileName, text } of reached.getSourceFiles()) {
    const name = relative('dist', fileName);
    if (name.startsWith('..')) continue;
    mkdirSync(dirname(`dist/gloop-types/${name}`), { recursive: true });
    writeFileSync(`dist/gloop-types/${name}`, withComments(name, text));
  }
  // An ES module can import CommonJS, and not always the reverse.
  writeFileSync('dist/gloop-types/package.json', '{ "type": "commonjs" }\n');
  for (const [entry, module] of Object.entries(entries)) {
    writeFileSync(`dist/${entry}.d.ts`, `export * from './gloop-types/${module}.js';\n`);
  }
}
