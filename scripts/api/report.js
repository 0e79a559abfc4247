// The public API as bare declarations, whose diff shows what a change does to programs.
import ts from 'typescript';
import { entries, statementsOf, supporting, target } from './declarations.js';

const printer = ts.createPrinter({ removeComments: true });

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

function sectionsOf({ entry, count, fresh }) {
  const isTypeOnly = (symbol) => symbol.declarations.some(ts.isTypeOnlyExportDeclaration);
  const names = fresh.map((symbol) => `//   ${isTypeOnly(symbol) ? 'type ' : ''}${symbol.name}`);
  const heading = `// '${entry}' exports${fresh.length < count ? ` ${count - fresh.length} of those above, and` : ''}:`;
  return [[heading, ...names].join('\n'), ...fresh.map(target).map(print)];
}

export function report() {
  const rest = ['// Not exported, but named by the exports:', ...supporting.map(print)];
  return `${[...entries.flatMap(sectionsOf), ...rest].join('\n\n')}\n`;
}
