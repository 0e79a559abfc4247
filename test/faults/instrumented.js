// A copy of the checkout whose addon is built with a sanitizer, so that build/ and the product know nothing of it.
import { cpSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../helpers/process.js';
import { root, run } from './run.js';

const LEFT_OUT = ['.git', 'build', 'node_modules', 'prebuilds'];

export class InstrumentedCopy {
  folder = temporaryFolder();
  #reports = temporaryFolder();
  #flags;

  constructor(flags) {
    this.#flags = flags;
    for (const name of readdirSync(root).filter((name) => !LEFT_OUT.includes(name))) {
      cpSync(join(root, name), join(this.folder, name), { recursive: true, preserveTimestamps: true });
    }
    symlinkSync(join(root, 'node_modules'), join(this.folder, 'node_modules'));
  }

  /** Compiles what has changed since the last call. */
  async build() {
    const CXXFLAGS = `${this.#flags} -O1 -g1 -fno-omit-frame-pointer`;
    const env = { ...process.env, CXXFLAGS, LDFLAGS: this.#flags };
    const steps = readdirSync(this.folder).includes('build') ? ['build'] : ['configure', 'build'];
    await run(['npm', 'exec', '--', 'node-gyp', ...steps, '--jobs=max'], { cwd: this.folder, env });
  }

  /** The sanitizer option that sends the reports of every process, however it ends, to `takeReports()`. */
  get logOption() {
    return `log_path=${join(this.#reports, 'report')}`;
  }

  /** The reports since the last call. */
  takeReports() {
    const folder = this.#reports;
    this.#reports = temporaryFolder();
    return readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'));
  }
}

/** The path of a sanitizer's library, which has to be preloaded since Node was built without it. */
export async function runtimeLibrary(name) {
  const path = (await run([process.env.CXX ?? 'g++', `-print-file-name=${name}`])).stdout.trim();
  if (path === name) throw new Error(`The compiler has no ${name}: install GCC's sanitizer libraries`);
  return path;
}
