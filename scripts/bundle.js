// Joins tsc's output into the files that are published. Node takes longer to find and link a module than
// to run it, and V8 folds a constant only within the module that declares it.
//
// Node loads the ES modules, for require() too. The CommonJS build is for test runners with a loader of their own.
import { createHash } from 'node:crypto';
import { chmodSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { rollup } from 'rollup';
import ts from 'typescript';
import { addonSources } from './common.js';
import { writeTypes } from './types.js';

/** The published name of each entry point, and its module. */
const ENTRIES = { gloop: 'index', 'gloop-object': 'object', 'gloop-dbus': 'dbus' };

/** Rollup makes a chunk of the modules that the same entry points need, so that none loads what it can't use. */
const chunkName = ({ moduleIds }) =>
  moduleIds.some((id) => id.endsWith('/object/object.js')) ? 'objects' : 'loop';

/** An import of a built-in module goes through the loader, and runs each of that module's lazy getters. */
const builtinsWithoutImport = {
  name: 'builtins-without-import',
  renderChunk: (code) =>
    code.replace(
      /^import (\{.*\}) from ('node:.*');$/gm,
      (_, names, module) => `const ${names.replaceAll(' as ', ': ')} = process.getBuiltinModule(${module});`,
    ),
};

/** They are a third of what Node would have to read, and one character beyond ASCII makes it all twice the size. */
const withoutComments = {
  name: 'without-comments',
  transform: (code) =>
    ts.transpile(code, {
      removeComments: true,
      target: ts.ScriptTarget.ESNext,
      module: ts.ModuleKind.Preserve,
      verbatimModuleSyntax: true,
    }),
};

const constants = (addonId) => ({
  name: 'constants',
  transform: (code) => code.replaceAll('GLOOP_ADDON_ID', `'${addonId}'`),
  resolveImportMeta: (_, { format }) => (format === 'cjs' ? '({})' : null),
});

/** Tells a bundle, which has gloop's JavaScript in it, whether an installed package has the addon that goes with that. */
function addonId() {
  const hash = createHash('sha256');
  for (const path of addonSources().sort()) hash.update(readFileSync(path));
  return hash.digest('hex').slice(0, 16);
}

/** The command is built apart, so that gloop/dbus is not split for its sake. It imports the classes that it needs. */
async function bundleCommand() {
  const published = {
    [resolve('dist/dbus.js')]: './gloop-dbus.js',
    [resolve('dist/object/object.js')]: './gloop-object.js',
  };
  const build = await rollup({
    input: 'dist/dbus/command/main.js',
    external: (id) => id.startsWith('node:') || id in published,
  });
  const file = 'dist/gloop-dbus-command.js';
  await build.write({ file, format: 'es', paths: published, banner: '#!/usr/bin/env node' });
  chmodSync(file, 0o755);
}

export async function bundle() {
  for (const name of readdirSync('dist')) {
    if (name.startsWith('gloop')) rmSync(`dist/${name}`, { recursive: true });
  }
  writeTypes(ENTRIES);
  await bundleCommand();
  const id = addonId();
  writeFileSync('dist/gloop-addon.id', id);
  const build = await rollup({
    input: Object.fromEntries(Object.entries(ENTRIES).map(([entry, module]) => [entry, `dist/${module}.js`])),
    external: (id) => id.startsWith('node:'),
    plugins: [withoutComments, constants(id), builtinsWithoutImport],
    treeshake: false,
    // An import cycle is one of the warnings.
    onwarn({ message }) {
      throw new Error(message);
    },
  });
  for (const [format, extension] of [
    ['cjs', 'cjs'],
    ['es', 'js'],
  ]) {
    await build.write({
      dir: 'dist',
      format,
      entryFileNames: `[name].${extension}`,
      chunkFileNames: (chunk) => `gloop-shared-${chunkName(chunk)}.${extension}`,
      minifyInternalExports: false,
      hoistTransitiveImports: false,
    });
  }
}
