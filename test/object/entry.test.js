import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import * as objects from 'gloop/object';

describe('gloop/object', () => {
  it('works where addons cannot be loaded, from require() too', () => {
    const program = "const { GObject } = require('gloop/object'); console.log(GObject.new())";
    const options = { cwd: new URL('.', import.meta.url), encoding: 'utf8', stdio: 'pipe' };
    expect(execFileSync(process.execPath, ['--no-addons', '-e', program], options)).to.equal('GObject {}\n');
  });

  it('imports nothing but its own files', () => {
    const files = new Set([import.meta.resolve('gloop/object')]);
    for (const file of files) {
      for (const [, specifier] of readFileSync(new URL(file), 'utf8').matchAll(
        /^(?:im|ex)port .*'(.+)';$/gm,
      )) {
        expect(specifier, file).to.match(/^\./);
        files.add(new URL(specifier, file).href);
      }
    }
    expect(files.size).to.be.above(1);
  });

  it('has the same classes as the main entry', async () => {
    expect({ ...(await import('gloop')) }).to.include({ ...objects });
  });
});
