import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { compileAsUser, root } from '../helpers/typescript.js';

const here = join(root, 'test/types');
const names = readdirSync(here).filter((name) => name.endsWith('.ts'));

describe('the published types', () => {
  let project;

  before(function () {
    this.timeout(120_000);
    const sources = Object.fromEntries(names.map((name) => [name, readFileSync(join(here, name), 'utf8')]));
    sources['wrong.ts'] =
      "import { GObject, signal } from 'gloop/object';\nGObject.with({ signals: { knock: signal() } }).new().connect('nothing', () => {});";
    project = compileAsUser(sources, { declaration: true, emitDeclarationOnly: true });
  });

  after(() => project && rmSync(project.folder, { recursive: true }));

  for (const name of names) {
    it(`accept the right lines of ${name}, and reject the wrong ones`, () => {
      expect(project.errors[name] ?? []).to.deep.equal([]);
    });

    it(`let the declarations of ${name} be written with public names alone`, () => {
      const declarations = readFileSync(join(project.folder, 'out', name.replace(/ts$/, 'd.ts')), 'utf8');
      expect(declarations).not.to.include('/dist/');
    });
  }

  it('are sound themselves, so that only a wrong program has errors', () => {
    expect(Object.keys(project.errors), JSON.stringify(project.errors)).to.deep.equal(['wrong.ts']);
  });

  it('list the valid names in the one error for a wrong signal', () => {
    expect(project.errors['wrong.ts']).to.deep.equal([
      `line 2: Argument of type '"nothing"' is not assignable to parameter of type '"notify" | "knock"'.`,
    ]);
  });
});
