import { openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { compileHelper } from './compile.js';
import { temporaryFolder } from './process.js';

const CONTROL_SIZE = 32;

let library;

/** An environment for a process that can use a `Saboteur`, which it finds in the module `process.env.SABOTEUR`. */
export function failingCalls(env = process.env) {
  library ??= compileHelper('failing-calls', { isLibrary: true });
  const control = join(temporaryFolder(), 'control');
  writeFileSync(control, Buffer.alloc(CONTROL_SIZE));
  // It comes before any sanitizer, which would otherwise be the caller that it sees.
  const LD_PRELOAD = `${library} ${env.LD_PRELOAD ?? ''}`.trim();
  const ASAN_OPTIONS = `${env.ASAN_OPTIONS ?? ''}:verify_asan_link_order=0`;
  // The library takes the first variable away, so that children are left alone.
  return {
    ...env,
    LD_PRELOAD,
    ASAN_OPTIONS,
    FAILING_CALLS: control,
    FAILING_CALLS_CONTROL: control,
    SABOTEUR: import.meta.url,
  };
}

/** Decides which of the addon's calls fail. The names are those at the end of failing-calls.c. */
export class Saboteur {
  #fd = openSync(process.env.FAILING_CALLS_CONTROL, 'r+');
  #times = 0;

  /** After `skip` more calls of `name`, the next `times` fail with `code`, such as 'EINTR'. */
  arm(name, code, { skip = 0, times = 1 } = {}) {
    const control = Buffer.alloc(CONTROL_SIZE);
    [skip, times, constants.errno[code] ?? 0].forEach((value, index) =>
      control.writeInt32LE(value, 4 * index),
    );
    control.write(name, 12);
    writeSync(this.#fd, control, 0, CONTROL_SIZE, 0);
    this.#times = times;
  }

  /** Returns how many calls have failed since `arm()`. */
  disarm() {
    const control = Buffer.alloc(CONTROL_SIZE);
    readSync(this.#fd, control, 0, CONTROL_SIZE, 0);
    const failed = this.#times - control.readInt32LE(4);
    this.arm('', '', { times: 0 });
    return failed;
  }
}
