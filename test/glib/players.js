// The two sides of a comparison. Each is a process of its own, so that a crash or a hang is one
// scenario's result, which can be shrunk like any other difference.
import { fork, spawn, spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const here = fileURLToPath(new URL('.', import.meta.url));

/** Scenarios take about a millisecond, so this many mean a hang even on a busy machine. */
const PATIENCE = 10_000;

function output(command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { encoding: 'utf8' });
  if (status === 0) return stdout.trim();
  throw new Error(
    `${command} failed (the comparison needs cc, pkg-config and GLib's headers):\n${error?.message ?? stderr}`,
  );
}

export function glibVersion() {
  return output('pkg-config', '--modversion', 'gobject-2.0');
}

/** Builds the C player of the suite in `folder` as `program`, and returns that. */
export function compile(folder, program) {
  const sources = readdirSync(folder).filter((name) => name.endsWith('.c'));
  const files = [join(here, 'player.c'), ...sources.map((name) => join(folder, name))];
  const glib = output('pkg-config', '--cflags', '--libs', 'gobject-2.0').split(/\s+/);
  const flags = ['-O1', '-g', '-Wall', '-Wextra', '-Wno-unused-parameter', '-Werror', '-D_GNU_SOURCE'];
  output('cc', ...flags, '-I', here, ...files, ...glib, '-lm', '-o', program);
  return program;
}

/** A subclass has `launch(answer)`, whose process answers once when it is ready, and `send(child, input)`. */
class Player {
  #name;
  #restartEvery;
  #child = null;
  #played = 0;
  #errors = '';
  #answer = () => {};

  constructor(name, { restartEvery = Infinity }) {
    this.#name = name;
    this.#restartEvery = restartEvery;
  }

  async start() {
    const child = (this.#child = this.launch((lines) => this.#answer(lines)));
    this.#played = 0;
    child.stderr.setEncoding('utf8').on('data', (text) => (this.#errors += text));
    // A write to a player that has died fails, and 'close' is about to say why.
    child.stdin?.on('error', () => {});
    child.on('error', (error) => (this.#errors += error.message));
    child.on('close', (code, signal) => {
      this.#child = null;
      const death = `${this.#name}'s player ended with ${signal ?? `code ${code}`}`;
      this.#answer([death, ...this.#errors.split('\n').filter(Boolean)]);
    });
    const lines = await this.#nextAnswer();
    if (this.#child === null) throw new Error(lines.join('\n'));
  }

  /** Resolves to the trace, or to how the player died. */
  async play(input) {
    if (this.#played >= this.#restartEvery) await this.stop();
    if (this.#child === null) await this.start();
    this.#played++;
    this.send(this.#child, input);
    return this.#nextAnswer();
  }

  async stop() {
    if (this.#child === null) return;
    this.#child.kill('SIGKILL');
    while (this.#child !== null) await this.#nextAnswer();
  }

  #nextAnswer() {
    this.#errors = '';
    const watchdog = setTimeout(() => {
      this.#errors += `\nIt was killed after ${PATIENCE} ms without an answer.`;
      this.#child.kill('SIGKILL');
    }, PATIENCE);
    return new Promise((resolve) => (this.#answer = resolve)).finally(() => clearTimeout(watchdog));
  }
}

export class GLibPlayer extends Player {
  #program;

  constructor(suite, program) {
    super('GLib', suite);
    this.#program = program;
  }

  launch(answer) {
    const child = spawn(this.#program);
    const lines = [];
    createInterface(child.stdout).on('line', (line) => {
      if (line === '\f') answer(lines.splice(0));
      else lines.push(line);
    });
    return child;
  }

  send(child, text) {
    child.stdin.write(`${text}\0`);
  }
}

export class GloopPlayer extends Player {
  #args;

  /** `entry` is the path of the module to play on. */
  constructor(suite, suiteFile, entry) {
    super('gloop', suite);
    this.#args = [suiteFile, entry];
  }

  launch(answer) {
    const options = { serialization: 'advanced', stdio: ['ignore', 'inherit', 'pipe', 'ipc'] };
    return fork(join(here, 'player.js'), this.#args, options).on('message', answer);
  }

  send(child, message) {
    child.send(message);
  }
}
