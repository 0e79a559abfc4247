// Users' projects, with the packed tarball installed.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

/** Has npm take tools, and all that they depend on, as they were on one day. Move it forward to try newer ones. */
export const PINNED = '--before=2026-12-21T00:00:00Z';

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

/** The path of the tarball, which is packed on the first call. */
export function packed() {
  const find = () => readdirSync(scratch).find((name) => name.endsWith('.tgz'));
  if (find() === undefined) run(['npm', 'pack', `--pack-destination=${scratch}`]);
  return join(scratch, find());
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

  /** Calls `action` while gloop is not installed. */
  withoutGloop(action) {
    renameSync(this.path('node_modules/gloop'), this.path('set-aside'));
    try {
      return action();
    } finally {
      renameSync(this.path('set-aside'), this.path('node_modules/gloop'));
    }
  }

  /** Which binary importing gloop loads, relative to the package. */
  loadedBinary() {
    const script =
      "require('gloop'); fs.readFileSync('/proc/self/maps', 'utf8').match(/.*gloop.*[.]node/)[0]";
    return this.node(['-p', script]).trim().split('/node_modules/gloop/')[1];
  }
}
