// Tests that a job's keeper is found and runs, however the package was installed.
import { chmodSync } from 'node:fs';
import { expect } from 'chai';
import { packed, PINNED, Project } from './project.js';

/** It prints only once the process that has detached is gone. */
const PROGRAM = `const { spawn } = require('gloop');
const job = spawn(['sh', '-c', '(setsid sh -c "echo; exec sleep 600" &)'], { tree: true, stdout: 'pipe' });
job.stdout.lines().next().then(() => job.terminate()).then(() => job.communicate()).then(() => console.log('ok'));`;

describe("a job's keeper", () => {
  let tools;
  const tool = (name) => tools.path(`node_modules/.bin/${name}`);

  /** A project with nothing installed yet. */
  function emptyProject() {
    const project = new Project([]);
    project.write(
      'package.json',
      JSON.stringify({ private: true, dependencies: { gloop: `file:${packed()}` } }),
    );
    project.write('job.cjs', PROGRAM);
    return project;
  }

  before(() => {
    tools = new Project([
      '--ignore-scripts',
      PINNED,
      packed(),
      'pnpm@10',
      '@yarnpkg/cli-dist@4',
      'esbuild@0.28',
    ]);
    tools.write('job.cjs', PROGRAM);
  });

  it('runs from npm with no install script, from beside a bundle, and without its run bit', () => {
    expect(tools.node(['job.cjs'])).to.equal('ok\n');
    tools.run([tool('esbuild'), 'job.cjs', '--bundle', '--platform=node', '--outfile=out/job.cjs']);
    expect(tools.node(['out/job.cjs'])).to.equal('ok\n');
    chmodSync(tools.path(`node_modules/gloop/prebuilds/linux-${process.arch}/gloop-keeper`), 0o644);
    expect(tools.node(['job.cjs'])).to.equal('ok\n');
  });

  it('runs from pnpm', () => {
    const project = emptyProject();
    project.run([tool('pnpm'), 'install', '--ignore-scripts', `--store-dir=${project.path('store')}`]);
    expect(project.node(['job.cjs'])).to.equal('ok\n');
  });

  it("runs from Yarn's Plug'n'Play", () => {
    const project = emptyProject();
    const registry = project.run(['npm', 'config', 'get', 'registry']).trim();
    const env = {
      YARN_NPM_REGISTRY_SERVER: registry,
      YARN_UNSAFE_HTTP_WHITELIST: new URL(registry).hostname,
      YARN_GLOBAL_FOLDER: project.path('global'),
      YARN_ENABLE_SCRIPTS: '0',
      YARN_ENABLE_TELEMETRY: '0',
      YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
    };
    project.write('yarn.lock', '');
    project.run([tool('yarn'), 'install'], { env });
    expect(project.node(['--require', './.pnp.cjs', 'job.cjs'])).to.equal('ok\n');
  });
});
