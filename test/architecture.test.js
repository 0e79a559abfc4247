// The rules of lib/ that the linter doesn't hold.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect } from 'chai';
import { root } from './helpers/typescript.js';

const filesIn = (folder, pattern) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));
const read = (path) => readFileSync(join(root, path), 'utf8');

/** The public types name each other, as `source.context` and `context.findSourceById()` do. */
const ALLOWED = [
  'lib/loop/add.ts lib/loop/main-context.ts',
  'lib/loop/source.ts lib/loop/main-context.ts',
  'lib/object/binding.ts lib/object/object.ts',
];

function importsOf(path) {
  const paths = Array.from(read(path).matchAll(/ from '(\..*)\.js';$/gm), ([, to]) =>
    join(dirname(path), `${to}.ts`),
  );
  return paths.filter((to) => !ALLOWED.includes(`${path} ${to}`));
}

describe('the sources', () => {
  it('each open with a line that says their job', () => {
    const files = [...filesIn('lib', /\.ts$/), ...filesIn('native', /\.(cc|h)$/)];
    expect(files.filter((path) => !read(path).startsWith('// '))).to.deep.equal([]);
  });

  it('have no circle of imports, even of types', () => {
    const [seen, circles] = [new Set(), []];
    const visit = (path, trail) => {
      if (trail.includes(path)) circles.push([...trail.slice(trail.indexOf(path)), path].join(' > '));
      if (seen.has(path)) return;
      seen.add(path);
      for (const next of importsOf(path)) visit(next, [...trail, path]);
    };
    for (const path of filesIn('lib', /\.ts$/)) visit(path, []);
    expect(seen.size).to.be.above(100);
    expect(circles).to.deep.equal([]);
  });
});

describe('what reaches past the public API of Node, libuv and V8', () => {
  const isInside = (path) => path.includes('/internals/');
  const sources = [...filesIn('lib', /\.ts$/), ...filesIn('native', /\.(cc|h)$/)];
  const matches = (text, pattern) => Array.from(text.matchAll(pattern), (match) => match[1] ?? match[0]);
  const inside = sources.filter(isInside).map(read).join('\n');
  const insideCalls = matches(inside, /Add<\w+>\("(\w+)"\)/g);

  /** Each kind of trespass, and the doors in the fence: the files that may do it all the same. */
  const RULES = [
    [
      /\buv_\w+|\bUV_[A-Z]+|<(?:uv|v8|node)\.h>|\bv8::|\bnode::|"_ZN|RTLD_DEFAULT/g,
      { 'native/state.h': ['uv_loop_s'] },
    ],
    [/(?<!_sigev_un)\._[a-z]\w+|\{ _[a-z]\w+|['"]_[a-z]\w+['"]|\b(?:process\.b|internalB)inding\b/g, {}],
    [
      /\bnodeTiming\b|\bexecutionAsyncResource\b|\bkResourceStore\b|\.emitWarning =|\bReflect\.set\(env\b/g,
      {},
    ],
    [new RegExp(`\\b(?:${insideCalls.join('|')})\\b`, 'g'), { 'lib/system/calls/libuv.ts': insideCalls }],
    [
      /['"][./a-z]*internals\/([\w.-]+)['"]/g,
      {
        'lib/host/chosen.ts': ['libuv-host.js'],
        'native/child.cc': ['libuv_children.h'],
        ...Object.fromEntries(
          ['addon', 'fd', 'poll', 'signals'].map((name) => [`native/${name}.cc`, ['internals.h']]),
        ),
      },
    ],
  ];

  function trespasses(path, text) {
    const code = text.replace(/^\s*(\/\/|\/?\*[* ]).*| \/\/ .*/gm, '');
    return RULES.flatMap(([pattern, doors]) =>
      matches(code, pattern).filter((word) => !doors[path]?.includes(word)),
    );
  }

  it('is in the internals folders alone', () => {
    const outside = sources.filter((path) => !isInside(path));
    const found = outside.flatMap((path) => trespasses(path, read(path)).map((word) => `${path}: ${word}`));
    expect(found).to.deep.equal([]);
  });

  it('would be noticed if any file of those folders were moved out', () => {
    // These headers only declare.
    const files = sources.filter(
      (path) => isInside(path) && !/\/(internals|libuv_children|top_level)\.h$/.test(path),
    );
    expect(files.filter((path) => trespasses(path, read(path)).length === 0)).to.deep.equal([]);
  });

  it('is on the page of internals, file by file', () => {
    const page = read('docs/architecture.md');
    const files = sources.filter((path) => isInside(path) && !path.endsWith('.h'));
    expect(files.filter((path) => !page.includes(`\`${basename(path)}\``))).to.deep.equal([]);
  });

  it('leaves the addon able to load where libuv is missing', () => {
    const symbols = execFileSync(
      'readelf',
      ['--wide', '--dyn-syms', join(root, 'build/Release/gloop.node')],
      { encoding: 'utf8' },
    );
    const bindings = matches(symbols, /(\w+) +DEFAULT +UND (?:uv_|_ZN2v8|_ZN4node)/g);
    expect([...new Set(bindings)]).to.deep.equal(['WEAK']);
  });
});
