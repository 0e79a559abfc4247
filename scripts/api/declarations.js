// The public API, as the compiler finds it in the declarations that the build has written.
import ts from 'typescript';
import '../common.js';

const ENTRIES = {
  'gloop/object': 'dist/gloop-types/object.d.ts',
  gloop: 'dist/gloop-types/index.d.ts',
  'gloop/dbus': 'dist/gloop-types/dbus.d.ts',
};

const options = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: ['node'] };
const program = ts.createProgram(Object.values(ENTRIES), options);
export const checker = program.getTypeChecker();

export const target = (symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const statementOf = (node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node);
export const isHidden = (member) =>
  ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private || member.name?.text?.[0] === '#';
const isOurs = (node) => !node.getSourceFile().fileName.includes('node_modules/');
const isTopLevel = ({ parent }) =>
  parent !== undefined && (ts.isSourceFile(parent) || ts.isModuleBlock(parent));
export const statementsOf = (symbol) =>
  (symbol.declarations ?? []).map(statementOf).filter((node) => isOurs(node) && isTopLevel(node));
const byName = (a, b) => a.name.localeCompare(b.name, 'en');

/** The declared symbols that a node names. */
export function* namedBy(node) {
  const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
  if (symbol !== undefined && statementsOf(target(symbol)).length > 0) yield target(symbol);
  for (const child of node.getChildren()) yield* namedBy(child);
}

/** Each exported symbol, with the first entry point that has it. */
export const exported = new Map();

/** For each entry point, how many names it has, and the `fresh` ones that no earlier one has. */
export const entries = Object.entries(ENTRIES).map(([entry, file]) => {
  const all = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)));
  const fresh = all.filter((symbol) => !exported.has(target(symbol))).sort(byName);
  for (const symbol of fresh) exported.set(target(symbol), entry);
  return { entry, count: all.length, fresh };
});

// A Set's iterator reaches what is added on the way.
const reached = new Set(exported.keys());
for (const symbol of reached) {
  for (const node of statementsOf(symbol)) for (const named of namedBy(node)) reached.add(named);
}

/** What the exports name, and is not exported itself. */
export const supporting = [...reached].filter((symbol) => !exported.has(symbol)).sort(byName);
