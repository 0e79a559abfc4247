import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { needsBus, startBus } from './helpers/bus.js';
import { canRun } from './helpers/files.js';
import { compileAsUser, root } from './helpers/typescript.js';

const fence = /^( *)```(ts|js|mjs|typescript|javascript)\b.*\n([^]*?)^\1```/gm;

/**
 * A block that is marked `mjs` needs a device or a C library. By its heading, these are how to run those that can be
 * run here, and what they print. `npm run test:system` runs the others.
 */
const WITH_NEEDS = {
  'A TUN device': {
    wrapper: ['unshare', '-Urn'],
    probe: ['ip', 'tuntap', 'add', 'mode', 'tun'],
    prints: 'tun0 hello\n',
  },
  'A library with a loop': { wrapper: [], probe: ['pkg-config', 'glib-2.0'], prints: 'Timeout\nInput\n' },
};

/** The programs on a page. One that calls require() and has no import statement is CommonJS. */
function snippetsOf(page) {
  const text = readFileSync(join(root, page), 'utf8');
  return Array.from(text.matchAll(fence), ({ index, 2: language, 3: code }) => {
    const line = text.slice(0, index).split('\n').length;
    const flavour = /\brequire\(/.test(code) && !/^\s*import (?!\w+ = )/m.test(code) ? 'c' : 'm';
    const stem = `${page.replace(/\W/g, '-')}-${line}.${flavour}`;
    const source = `${stem}${language[0] === 't' ? 'ts' : 'js'}`;
    const needs =
      language === 'mjs'
        ? text
            .slice(0, index)
            .match(/(?<=^#+ ).*/gm)
            .at(-1)
        : null;
    return { place: `${page}:${line}`, code, source, output: `${stem}js`, needs };
  });
}

const manual = existsSync(join(root, 'docs')) ? readdirSync(join(root, 'docs')) : [];
const pages = ['README.md', ...manual.map((name) => `docs/${name}`)];
const snippets = pages
  .filter((page) => page.endsWith('.md') && existsSync(join(root, page)))
  .flatMap(snippetsOf);

describe('the programs in the docs', () => {
  let project;

  before(function () {
    this.timeout(120_000);
    const sources = Object.fromEntries(snippets.map(({ source, code }) => [source, code]));
    const koffi = join(root, 'node_modules/koffi');
    project = compileAsUser(sources, {
      allowJs: true,
      checkJs: true,
      paths: { koffi: [`${koffi}/index.d.ts`] },
    });
    symlinkSync(koffi, join(project.folder, 'node_modules/koffi'));
  });

  after(() => project && rmSync(project.folder, { recursive: true }));

  for (const { place, source, output, needs } of snippets.filter(({ needs }) => needs !== null)) {
    it(`${place} compiles, and does what it says here or in the guest`, async function () {
      expect(project.errors[source] ?? []).to.deep.equal([]);
      if (!(needs in WITH_NEEDS))
        return expect(readFileSync(join(root, 'test/guest/devices.js'), 'utf8')).to.include(needs);
      const { wrapper, probe, prints } = WITH_NEEDS[needs];
      if (!canRun(...wrapper, ...probe)) this.skip();
      const [program, ...args] = [...wrapper, process.execPath, join(project.folder, 'out', output)];
      expect((await promisify(execFile)(program, args, { timeout: 45_000 })).stdout).to.equal(prints);
    });
  }

  for (const { place, code, source, output } of snippets.filter(({ needs }) => needs === null)) {
    it(`${place} compiles, and ends by itself with code 0`, async function () {
      expect(project.errors[source] ?? []).to.deep.equal([]);
      const cwd = mkdtempSync(join(project.folder, 'run-'));
      const usesBus = code.includes('gloop/dbus');
      if (usesBus) needsBus(this);
      const bus = usesBus ? await startBus() : null;
      const options = {
        cwd,
        env: { ...(bus?.env ?? process.env), XDG_RUNTIME_DIR: cwd },
        timeout: 45_000,
        killSignal: 'SIGKILL',
      };
      const running = promisify(execFile)(process.execPath, [join(project.folder, 'out', output)], options);
      running.child.stdin.end();
      await running.finally(() => bus?.stop());
    });
  }
});

describe('the links in the docs', () => {
  const read = (path) => readFileSync(path, 'utf8').replace(fence, '');
  const anchorsOf = (path) =>
    Array.from(read(path).matchAll(/^#+ (.*)/gm), ([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );

  it('lead to files and headings that exist', () => {
    const links = [...pages.filter((page) => page.endsWith('.md')), 'CONTRIBUTING.md'].flatMap((page) =>
      Array.from(
        read(join(root, page)).matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g),
        ([text, file, anchor]) => {
          const target = file === '' ? join(root, page) : join(root, dirname(page), file);
          const isGood = existsSync(target) && (anchor === '' || anchorsOf(target).includes(anchor));
          return { place: `${page}: ${text}`, isGood };
        },
      ),
    );
    expect(links.length).to.be.above(50);
    expect(links.filter(({ isGood }) => !isGood).map(({ place }) => place)).to.deep.equal([]);
  });
});
