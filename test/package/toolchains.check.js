// Tests the packed tarball under users' test runners, bundlers and runtimes, which are installed beside it.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { packed, PINNED, Project, root, run, scratch } from './project.js';

// prettier-ignore
const TOOLS = [
  'jest@30', 'jest-environment-jsdom@30', 'ts-jest@29', 'typescript@6', '@types/node@20', 'vitest@4', 'tsx@4', 'sinon@22',
  'why-is-node-running@3', 'esbuild@0.28', 'webpack@5', '@vercel/ncc@0.45', 'postject@1.0.0-alpha.6', 'bun@1', 'deno@2',
];
const ENTRY_POINTS = ['gloop', 'gloop/object', 'gloop/dbus'];
const SEA_FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';

describe('the tarball', () => {
  let project;
  const tool = (name, args, options) =>
    project.run([project.path(`node_modules/.bin/${name}`), ...args], options);

  /** Makes `count` copies of a test file, and returns their names. */
  function copiesOf(name, count) {
    const names = Array.from({ length: count }, (_, index) => `copy${index}-${name}`);
    for (const copy of names) cpSync(project.path(name), project.path(copy));
    return names;
  }

  before(() => {
    project = new Project([PINNED, packed(), `gloop-copy@file:${packed()}`, ...TOOLS]);
    project.write('package.json', '{ "private": true }');
    cpSync(join(root, 'test/package/app'), project.folder, { recursive: true });
  });

  describe('under test runners', () => {
    const jest = (args, { nodeArgs = [], ...options } = {}) =>
      project.node(
        [
          ...nodeArgs,
          'node_modules/jest/bin/jest.js',
          '--runInBand',
          '--no-cache',
          '--testTimeout=60000',
          ...args,
        ],
        options,
      );

    it('works in Jest with no configuration, in several files of one process, with real and fake timers', () => {
      expect(jest(['--runTestsByPath', ...copiesOf('jest.spec.js', 3)])).to.include('12 passed, 12 total');
    });

    it("works in Jest's jsdom", () => {
      expect(jest(['--env=jsdom', '--runTestsByPath', 'jest.spec.js'])).to.include('4 passed, 4 total');
    });

    it("keeps no realm and no descriptor of Jest's earlier files", () => {
      jest(['--runTestsByPath', ...copiesOf('jest-growth.spec.js', 16)], { nodeArgs: ['--expose-gc'] });
      const held = readFileSync(project.path('held.jsonl'), 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line));
      expect(held).to.have.length(16);
      // V8 lets go of a realm only after a few collections, so the first files set the level.
      const most = (key, some) => Math.max(...some.map((each) => each[key]));
      for (const key of ['realms', 'descriptors']) {
        expect(most(key, held.slice(8)), JSON.stringify(held)).to.be.at.most(most(key, held.slice(0, 8)) + 2);
      }
    });

    it('works in ts-jest, with its types', () => {
      project.write('tsconfig.json', '{ "compilerOptions": { "strict": true, "target": "es2022" } }');
      expect(jest(['--preset=ts-jest', '--runTestsByPath', 'ts-jest.spec.ts'])).to.include(
        '1 passed, 1 total',
      );
    });

    for (const pool of ['forks', 'vmThreads']) {
      it(`works in Vitest's ${pool}, in several files`, () => {
        const flags = [`--pool=${pool}`, '--maxWorkers=1', '--testTimeout=60000', '--no-color'];
        expect(tool('vitest', ['run', ...flags, ...copiesOf('vitest.spec.mjs', 3)])).to.match(
          /Tests +3 passed \(3\)/,
        );
      });
    }

    it('works in tsx, from a .ts and a .mts file at once', () => {
      const head = "import * as gloop from 'gloop';\nimport exercise from './exercise.js';\n";
      project.write('first.ts', `${head}export const done: Promise<void> = exercise(gloop);`);
      project.write(
        'second.mts',
        `${head}import { done } from './first.ts';\nawait Promise.all([done, exercise(gloop)]);\nconsole.log('ok');`,
      );
      expect(tool('tsx', ['--no-warnings', 'second.mts'])).to.equal('ok\n');
    });

    for (const faker of ['sinon', 'node:test']) {
      for (const when of ['before', 'after']) {
        it(`works under the fake timers of ${faker}, installed ${when} the import`, () => {
          expect(project.node(['fake-timers.js', faker, when])).to.equal('ok\n');
        });
      }
    }
  });

  describe('when asked what holds the process', () => {
    it("shows Jest's --detectOpenHandles just the source that does", () => {
      const args = ['--detectOpenHandles', '--forceExit', '--runTestsByPath', 'jest-handles.spec.js'];
      expect(tool('jest', args, { env: { FORCE_COLOR: '0' } }))
        .to.include('the following 1 open handle')
        .and.match(/> +\d+ \|.*the culprit/);
    });

    it('shows why-is-node-running the same', () => {
      const report = project.node(['why-running.mjs']);
      expect(report.match(/^# GLOOP/gm), report).to.have.length(1);
      expect(report).to.include('const culprit');
    });
  });

  describe('in a bundle', () => {
    const esbuild = (format, extension) => (folder, isExternal) => {
      const file = `${folder}/main.${extension}`;
      const flags = ['--bundle', '--minify', '--platform=node', '--log-level=warning', `--format=${format}`];
      // The program's own require() calls need this in an ES module. gloop doesn't.
      if (format === 'esm')
        flags.push('--banner:js=const require = (name) => process.getBuiltinModule(name);');
      if (isExternal) flags.push('--external:gloop');
      expect(tool('esbuild', ['main.mjs', ...flags, `--outfile=${file}`])).to.equal('');
      return file;
    };

    const BUNDLERS = {
      'esbuild, as CommonJS': esbuild('cjs', 'cjs'),
      'esbuild, as an ES module': esbuild('esm', 'mjs'),
      webpack(folder, isExternal) {
        const external = (name) => [name, `commonjs ${name}`];
        const settings = {
          mode: 'production',
          target: 'node',
          entry: './main.mjs',
          output: { path: project.path(folder), filename: 'main.cjs' },
          externals: Object.fromEntries(isExternal ? ENTRY_POINTS.map(external) : []),
        };
        const script = `require('webpack')(${JSON.stringify(settings)}, (error, stats) => console.log(error ?? stats.toString('errors-warnings')))`;
        expect(project.node(['-e', script])).to.equal('webpack compiled successfully\n');
        return `${folder}/main.cjs`;
      },
      ncc(folder, isExternal) {
        const externals = isExternal ? ENTRY_POINTS.flatMap((name) => ['-e', name]) : [];
        tool('ncc', ['build', 'main.mjs', '--minify', '--no-cache', '--quiet', '-o', folder, ...externals]);
        return `${folder}/index.mjs`;
      },
    };

    /** Runs what is in the project's `file` from a folder far from the project, with or without gloop installed there. */
    function deploy(file, { install }) {
      const folder = mkdtempSync(join(scratch, 'deployed-'));
      cpSync(project.path(join(file, '..')), join(folder, 'app'), { recursive: true });
      if (install)
        cpSync(project.path('node_modules/gloop'), join(folder, 'node_modules/gloop'), { recursive: true });
      return { folder, main: join(folder, 'app', file.split('/').at(-1)) };
    }

    /** As on another machine, where a path that the bundler has written in leads nowhere. */
    const runElsewhere = (argv, options) =>
      project.withoutGloop(() => run(argv, { cwd: scratch, ...options }));

    Object.entries(BUNDLERS).forEach(([name, bundle], index) => {
      it(`runs from ${name}, marked external`, () => {
        expect(project.node([bundle(`external-${index}`, true)])).to.equal('ok\n');
      });

      it(`runs from ${name}, minified, wherever the package is within reach, and otherwise says what to do`, () => {
        const file = bundle(`bundled-${index}`, false);
        expect(project.node([file])).to.equal('ok\n');
        expect(runElsewhere([process.execPath, deploy(file, { install: true }).main])).to.equal('ok\n');
        const alone = deploy(file, { install: false }).main;
        const caught = `import('${alone}').catch(({ code, message }) => console.log(code, message))`;
        expect(runElsewhere([process.execPath, '-e', caught])).to.match(
          /^ERR_GLOOP_NO_ADDON gloop was bundled.*as external/,
        );
      });
    });

    it("refuses another release's addon", () => {
      const { folder, main } = deploy(esbuild('cjs', 'cjs')('stale', false), { install: true });
      writeFileSync(join(folder, 'node_modules/gloop/dist/gloop-addon.id'), 'other');
      expect(runElsewhere([process.execPath, main], { status: 1 })).to.match(
        /^Error: This bundle was made with another release/m,
      );
    });

    it('runs as a single executable', () => {
      const settings = {
        main: esbuild('cjs', 'cjs')('single-source', false),
        output: 'sea.blob',
        disableExperimentalSEAWarning: true,
      };
      project.write('sea.json', JSON.stringify(settings));
      project.node(['--experimental-sea-config', 'sea.json']);
      mkdirSync(project.path('single'));
      cpSync(process.execPath, project.path('single/app'), { dereference: true });
      tool('postject', ['single/app', 'NODE_SEA_BLOB', 'sea.blob', '--sentinel-fuse', SEA_FUSE]);
      expect(runElsewhere([deploy('single/app', { install: true }).main])).to.equal('ok\n');
      expect(runElsewhere([deploy('single/app', { install: false }).main], { status: 1 })).to.match(
        /^Error: gloop was bundled/m,
      );
    });
  });

  it('works beside a second installed copy, and knows its objects', () => {
    expect(project.node(['two-copies.js'])).to.equal('ok\n');
  });

  describe('runs each facility', () => {
    for (const [runtime, args] of [
      ['Bun', ['--no-install']],
      ['Deno', ['run', '--allow-all', '--no-lock', '--cached-only']],
    ]) {
      it(`under ${runtime}, with the prebuilt addon that Node loads`, () => {
        const env = {
          DENO_NO_UPDATE_CHECK: '1',
          DENO_DIR: project.path('deno'),
          DO_NOT_TRACK: '1',
          NO_COLOR: '1',
        };
        // Deno takes a .js file for CommonJS only if it is told.
        project.write('package.json', '{ "private": true, "type": "commonjs" }');
        expect(project.loadedBinary()).to.match(/^prebuilds/);
        for (const file of ['main.mjs', 'facilities.js'])
          expect(tool(runtime.toLowerCase(), [...args, file], { env })).to.equal('ok\n');
      });
    }

    it('under gVisor', function () {
      const runsc = [
        'unshare',
        '-mn',
        'runsc',
        `--root=${scratch}/runsc`,
        '--network=none',
        '--ignore-cgroups',
        'do',
      ];
      try {
        project.run([...runsc, 'true']);
      } catch (error) {
        console.log(`Skipping, since runsc can't start here: ${error.message}`);
        this.skip();
      }
      expect(project.run([...runsc, process.execPath, 'facilities.js'])).to.equal('ok\n');
    });
  });

  describe("under Node's permission model", () => {
    const flags = () => [
      process.allowedNodeEnvironmentFlags.has('--permission') ? '--permission' : '--experimental-permission',
      `--allow-fs-read=${project.folder}/*`,
      `--allow-fs-write=${project.folder}/*`,
    ];

    it('works with --allow-addons, and reads limited to the app', () => {
      expect(project.node([...flags(), '--allow-addons', 'main.mjs'])).to.equal('ok\n');
    });

    it('names the flag that is missing, or in the way', () => {
      expect(project.node([...flags(), 'main.mjs'], { status: 1 })).to.match(
        /^Error: .* Run Node with --allow-addons/m,
      );
      expect(project.node(['--no-addons', 'main.mjs'], { status: 1 })).to.match(
        /^Error: .* Run Node without --no-addons/m,
      );
    });
  });
});
