// Writes the reference and the report of the public API, or with --check fails if either differs from the declarations.
// Either way it fails if an export or a public member has no doc comment.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { checker, exported, isHidden, statementsOf } from './declarations.js';
import { reference } from './reference.js';
import { report } from './report.js';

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

const problems = [...exported.keys()].flatMap(undocumented).map((name) => `${name} has no doc comment`);
for (const [file, text] of Object.entries({ 'docs/api.md': reference(), 'docs/api-report.txt': report() })) {
  if (!process.argv.includes('--check')) writeFileSync(file, text);
  else if (!existsSync(file) || readFileSync(file, 'utf8') !== text)
    problems.push(
      `The public API differs from ${file}. Run \`npm run api\`, and see that no program breaks.`,
    );
}
for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
