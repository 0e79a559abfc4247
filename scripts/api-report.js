// Writes the public API to docs/api-report.txt, or with --check fails if that file differs from it.
// Either way it fails if an export or a public member has no doc comment.
import { readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import './common.js';

const REPORT = 'docs/api-report.txt';
const ENTRIES = {
  'gloop/object': 'dist/object.d.ts',
  gloop: 'dist/index.d.ts',
  'gloop/dbus': 'dist/dbus.d.ts',
};

const options = { module: ts.ModuleKind.NodeNext, target: ts.ScriptTarget.ES2023, types: ['node'] };
const program = ts.createProgram(Object.values(ENTRIES), options);
const checker = program.getTypeChecker();
const printer = ts.createPrinter({ removeComments: true });

const target = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);
const statementOf = (node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node);
const isHidden = (member) =>
  ts.getCombinedModifierFlags(member) & ts.ModifierFlags.Private || member.name?.text?.[0] === '#';
const isOurs = (node) => !node.getSourceFile().fileName.includes('node_modules/');
const isTopLevel = ({ parent }) =>
  parent !== undefined && (ts.isSourceFile(parent) || ts.isModuleBlock(parent));
const statementsOf = (symbol) =>
  (symbol.declarations ?? []).map(statementOf).filter((node) => isOurs(node) && isTopLevel(node));
const byName = (a, b) => a.name.localeCompare(b.name, 'en');

/** Every declaration that the API names. A Set's iterator reaches those that are added on the way. */
const reached = new Set();

function reach(node) {
  const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
  if (symbol !== undefined && statementsOf(target(symbol)).length > 0) reached.add(target(symbol));
  ts.forEachChild(node, reach);
}

/** Without file names and private members, whose changes are no concern of users. */
function print(symbol) {
  const texts = statementsOf(symbol).map((node) =>
    printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()),
  );
  return texts
    .join('\n')
    .replace(/^(export )?(declare )?/gm, '')
    .replace(/import\("[^"]+"\)\./g, '')
    .replace(/^ *(#private;|private (?!constructor).*)\n/gm, '');
}

function undocumented(symbol) {
  const lacksComment = (some) => some.getDocumentationComment(checker).length === 0;
  const members = statementsOf(symbol).flatMap((node) =>
    ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node) ? node.members : [],
  );
  const bare = members.filter(
    (member) => member.name && !isHidden(member) && lacksComment(checker.getSymbolAtLocation(member.name)),
  );
  return [
    ...(lacksComment(symbol) ? [symbol.name] : []),
    ...bare.map(({ name }) => `${symbol.name}.${name.getText()}`),
  ];
}

const sections = [];
const exported = new Set();
for (const [entry, file] of Object.entries(ENTRIES)) {
  const all = checker
    .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
    .sort(byName);
  const fresh = all.filter((symbol) => !exported.has(target(symbol)));
  const isTypeOnly = (symbol) => symbol.declarations.some(ts.isTypeOnlyExportDeclaration);
  const names = fresh.map((symbol) => `//   ${isTypeOnly(symbol) ? 'type ' : ''}${symbol.name}`);
  const heading = `// '${entry}' exports${fresh.length < all.length ? ` ${all.length - fresh.length} of those above, and` : ''}:`;
  sections.push([heading, ...names].join('\n'), ...fresh.map(target).map(print));
  for (const symbol of fresh) exported.add(target(symbol));
}
for (const symbol of exported) reached.add(symbol);
for (const symbol of reached) statementsOf(symbol).forEach(reach);
const supporting = [...reached].filter((symbol) => !exported.has(symbol)).sort(byName);
const report =
  [...sections, '// Not exported, but named by the exports:', ...supporting.map(print)].join('\n\n') + '\n';

const problems = [...exported].flatMap(undocumented).map((name) => `${name} has no doc comment`);
if (!process.argv.includes('--check')) writeFileSync(REPORT, report);
else if (readFileSync(REPORT, 'utf8') !== report) {
  problems.push(
    `The public API differs from ${REPORT}. Run \`npm run api\`, and make sure that its diff breaks no program.`,
  );
}
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
