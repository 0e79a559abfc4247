import { mkdirSync, mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/**
 * Compiles sources, given by file name, as a strict project of a user who has installed gloop.
 * Returns the project's temporary folder, whose `out/` holds the output, and the errors by file name.
 */
export function compileAsUser(sources, extraOptions = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'gloop-ts-'));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(root, join(folder, 'node_modules/gloop'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  for (const [name, text] of Object.entries(sources)) writeFileSync(join(folder, name), text);

  const settings = {
    target: 'es2023',
    lib: ['es2023', 'esnext.disposable'],
    module: 'nodenext',
    moduleDetection: 'force',
    types: ['node'],
    typeRoots: [join(root, 'node_modules/@types')],
    strict: true,
    noImplicitOverride: true,
    rootDir: '.',
    outDir: 'out',
    ...extraOptions,
  };
  const { options } = ts.convertCompilerOptionsFromJson(settings, folder);
  const files = Object.keys(sources).map((name) => join(folder, name));
  const program = ts.createProgram(files, options);

  // Node's and the language's own declarations take long to check, and are not ours.
  const ours = program.getSourceFiles().filter(({ fileName }) => !fileName.includes('/node_modules/'));
  const diagnostics = [
    ...program.getOptionsDiagnostics(),
    ...ours.flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ]),
    ...program.emit().diagnostics,
  ];
  const errors = {};
  for (const { file, start, messageText } of diagnostics) {
    const line = file ? file.getLineAndCharacterOfPosition(start).line + 1 : 0;
    const name = file?.fileName.replace(`${folder}/`, '') ?? 'options';
    (errors[name] ??= []).push(`line ${line}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`);
  }
  return { folder, errors };
}
