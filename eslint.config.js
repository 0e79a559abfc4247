import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

const objectSide = ['base', 'type', 'closure', 'signal', 'object', 'model'];
const loopSide = [
  'base',
  'system',
  'poll',
  'schedule',
  'host',
  'loop',
  'sources',
  'channel',
  'socket',
  'terminal',
  'process',
];
const bothSides = [...new Set([...objectSide, ...loopSide])];
const layers = [...bothSides, 'files', 'daemon', 'dbus', 'index'];
const below = (chain, layer) => chain.slice(0, chain.indexOf(layer));

/** Lets the files of one folder of lib/ import only the given layers, even for types. */
function layer(name, allowed, { portable = false } = {}) {
  const forbidden = layers.filter((other) => other !== name && !allowed.includes(other));
  const patterns = [
    {
      regex: `^(\\.\\./)+(${forbidden.join('|')})(/|\\.js$)`,
      message: `lib/${name} may import only: ${allowed.join(', ') || 'itself'}.`,
    },
  ];
  if (portable)
    patterns.push({ regex: '^[^.]', message: 'gloop/object imports no package and nothing of Node.' });
  return { files: [`lib/${name}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

/** A folder within a layer. It may import what is below that layer, but not the layer's own files or its `siblings`. */
function room(path, siblings) {
  const above = layers.slice(layers.indexOf(path.split('/')[0]));
  const patterns = [
    {
      regex: `^\\.\\./([^./]+\\.js$|(${siblings.join('|')})/|\\.\\./(${above.join('|')})(/|\\.js$))`,
      message: `lib/${path} may import only itself and the layers below its parent.`,
    },
  ];
  return { files: [`lib/${path}/**`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

function loopLayer(name) {
  const lower = below(loopSide, name);
  return layer(name, lower.includes('host') ? [...lower, 'type', 'closure'] : lower);
}

export default defineConfig(
  { ignores: ['build', 'dist'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'no-eval': 'error', 'no-new-func': 'error', 'prefer-const': 'error' },
  },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  { files: ['test/package/app/jest*'], languageOptions: { globals: globals.jest } },
  { files: ['**/*.ts'], ignores: ['lib/**'], extends: [tseslint.configs.recommended] },
  {
    files: ['lib/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      // A layer adds its types to `Type` by declaring them, since lib/type may not import it.
      '@typescript-eslint/no-namespace': ['error', { allowDeclarations: true }],
      // Whatever a user's callback threw is passed on as it is, Error or not.
      '@typescript-eslint/only-throw-error': 'off',
      '@typescript-eslint/prefer-promise-reject-errors': 'off',
    },
  },
  ...objectSide.map((name) => layer(name, below(objectSide, name), { portable: true })),
  ...loopSide.slice(1).map(loopLayer),
  layer('files', bothSides),
  layer('daemon', [...bothSides, 'files']),
  room('daemon/instance', ['systemd']),
  room('daemon/systemd', ['instance']),
  layer('dbus', [...bothSides, 'daemon']),
);
