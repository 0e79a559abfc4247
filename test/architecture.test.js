// The rules of lib/ that the linter doesn't hold.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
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
