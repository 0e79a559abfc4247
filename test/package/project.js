import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

export const scratch = mkdtempSync(join(tmpdir(), 'gloop-package-'));
process.once('exit', () => rmSync(scratch, { recursive: true }));

/** Runs a command, and returns all that it printed. It throws that unless the exit code is `status`. */
export function run([command, ...args], { cwd = root, env = {}, status = 0 } = {}) {
  const options = { cwd, env: { ...process.env, ...env }, encoding: 'utf8', timeout: 500_000 };
  const result = spawnSync(command, args, options);
  if (result.error) throw result.error;
  if (result.status === status) return result.stdout + result.stderr;
  throw new Error(
    `${command} ${args.join(' ')} ended with ${result.signal ?? result.status}\n${result.stdout}${result.stderr}`,
  );
}

/** A user's project outside the checkout, with the smoke test in it and some packages installed. */
export class Project {
  folder = mkdtempSync(join(scratch, 'project-'));

  constructor(installArgs, options) {
    this.write('package.json', '{ "private": true, "type": "module" }');
    cpSync(join(root, 'test/package/smoke.cjs'), this.path('smoke.cjs'));
    this.run(['npm', 'install', '--no-audit', '--no-fund', ...installArgs], options);
  }

  path(name) {
    return join(this.folder, name);
  }

  write(name, text) {
    writeFileSync(this.path(name), text);
  }

  run(argv, options) {
    return run(argv, { cwd: this.folder, ...options });
  }

  node(args, options) {
    return this.run([process.execPath, '--no-warnings', ...args], options);
  }

  /** Which binary importing gloop loads, relative to the package. */
  loadedBinary() {
    const script = "require('gloop'); Object.keys(require.cache).find((path) => path.endsWith('.node'))";
    return this.node(['-p', script]).trim().split('/node_modules/gloop/')[1];
  }
}
