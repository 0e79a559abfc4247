// Feeding a child's input while collecting both its outputs, so that no pipe waits for another.
import { checkInteger, checkOptions } from '../base/checks.js';
import { mustBe, stateError } from '../base/errors.js';
import { bytesOf } from '../channel/descriptors.js';
import { coreOf, type IOChannel } from '../channel/io-channel.js';
import type { SourceOptions } from '../loop/add.js';
import { Lifetime, LIFETIME_OPTIONS, type LifetimeOptions } from '../loop/lifetime.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { KeptOutput } from './kept-output.js';
import type { Tree } from './tree.js';

/**
 * The options of `child.communicate()`. `signal` and `owner` end only the exchange: the child runs on, its outputs can
 * still be read, and the error has what was read so far, as `stdout` and `stderr`. The rest of `input` is still
 * written, which keeps the process alive; `child.stdin.destroy()` drops it. `keepAlive` is true by default.
 */
export interface CommunicateOptions extends LifetimeOptions {
  /** What to write to `stdin`, a string as UTF-8. Bytes are not copied. */
  input?: string | ArrayBufferView;
  /**
   * How long to read. By default, `'end'`, that is until the outputs end, which a background job that has them puts
   * off. `'exit'` gives all that was in the pipes when the child ended, and leaves them open for what comes later.
   */
  until?: 'end' | 'exit';
  /**
   * The most bytes of each output: 64 MiB by default, or `Infinity`. Without `keep`, more is an
   * `ERR_GLOOP_OUTPUT_TOO_LARGE`, which has what was read as `stdout` and `stderr`. The pipes are then closed, so the
   * child gets SIGPIPE if it writes again.
   */
  maxBuffer?: number;
  /**
   * Which `maxBuffer` bytes to keep of an output that is longer; `'ends'` is half of each. The child runs on, and the
   * result's `dropped` counts the bytes left out of both outputs. A cut may fall inside a character.
   */
  keep?: 'first' | 'last' | 'ends';
}

const OPTIONS = { input: 'any', until: 'any', maxBuffer: 'any', keep: 'any', ...LIFETIME_OPTIONS } as const;

const OUTPUTS = ['stdout', 'stderr'] as const;

/** For each `keep`, the share of `maxBuffer` that is for the first bytes. */
const FIRST_SHARE = { first: 1, last: 0, ends: 0.5 };

type Child = Record<'stdin' | 'stdout' | 'stderr' | 'terminal', IOChannel | null> & {
  wait(options: SourceOptions): Promise<ExitStatus>;
};
type Outputs = Record<(typeof OUTPUTS)[number], Buffer | null> & { dropped: number };

const option = (name: string): string => `Option '${name}' of communicate()`;

function check(child: Child, options: CommunicateOptions): void {
  const { input, until, maxBuffer = Infinity, keep } = checkOptions('communicate()', options, OPTIONS);
  if (maxBuffer !== Infinity) checkInteger(option('maxBuffer'), maxBuffer, 0, Number.MAX_SAFE_INTEGER);
  if (![undefined, 'end', 'exit'].includes(until)) throw mustBe(option('until'), "'end' or 'exit'", until);
  if (![undefined, 'first', 'last', 'ends'].includes(keep))
    throw mustBe(option('keep'), "'first', 'last' or 'ends'", keep);
  if (input !== undefined && typeof input !== 'string')
    bytesOf(option('input'), input, 'a string, Buffer, typed array or DataView');
  if (input !== undefined && child.stdin === null)
    throw stateError(`${option('input')} needs a child that was spawned with stdin: 'pipe'`);
  if (child.terminal !== null && child.stdout === null)
    throw stateError(
      "communicate() doesn't read a terminal: read child.terminal, or spawn with stdout: 'pipe'",
    );
}

function newOutput(keep: CommunicateOptions['keep'], maxBuffer: number): KeptOutput {
  if (keep === undefined || maxBuffer === Infinity) return new KeptOutput(Infinity, 0);
  const first = Math.ceil(FIRST_SHARE[keep] * maxBuffer);
  return new KeptOutput(first, maxBuffer - first);
}

/** @internal */
export async function communicate(
  child: Child,
  options: CommunicateOptions,
  tree: Tree | null,
  defaults: SourceOptions,
): Promise<Outputs & { status: ExitStatus }> {
  check(child, options);
  const { input, until, maxBuffer = 2 ** 26, keep, keepAlive } = options;
  const kept = OUTPUTS.map(() => newOutput(keep, maxBuffer));
  const outputs = (): Outputs => {
    const [stdout, stderr] = OUTPUTS.map((name, index) => child[name] && kept[index].toBuffer());
    const dropped = kept[0].total + kept[1].total - (stdout?.length ?? 0) - (stderr?.length ?? 0);
    return { stdout, stderr, dropped };
  };
  const add = (index: number, chunk: Buffer): void => {
    kept[index].add(chunk);
    if (keep !== undefined || kept[index].total <= maxBuffer) return;
    // Otherwise the child would block on a full pipe for ever.
    for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe?.destroy();
    const message = `The child wrote more than ${maxBuffer} bytes to ${OUTPUTS[index]}, which is the maxBuffer of communicate()`;
    throw Object.assign(new RangeError(message), { code: 'ERR_GLOOP_OUTPUT_TOO_LARGE' }, outputs());
  };

  const lifetime = new Lifetime(options);
  const waits = { owner: lifetime, keepAlive };
  try {
    lifetime.throwIfOver();
    // Before anything is written, since this throws if someone else is reading.
    const iterators = OUTPUTS.map((name) => child[name]?.chunks(waits));
    let isCutOff = false;
    const cutOff = (): void => {
      isCutOff = true;
      for (const iterator of iterators) void iterator?.return!();
    };
    const collect = async (name: (typeof OUTPUTS)[number], index: number): Promise<void> => {
      if (child[name] === null) return;
      for await (const chunk of iterators[index]!) add(index, chunk);
      if (isCutOff) add(index, coreOf(child[name]).takeAvailable());
    };
    const all = Promise.all([
      child.wait(waits).then((status) => (until === 'exit' && cutOff(), status)),
      ...OUTPUTS.map(collect),
      child.stdin && feed(child.stdin, input),
    ]);
    if (child.stdin !== null && keepAlive === false) coreOf(child.stdin).writer.setKeepAlive(false);
    // What has outlived its keeper can't be ended, and may have the pipes for ever. This wait is cut short otherwise.
    tree?.wait({ ...defaults, ...waits }).then(
      ({ success }) => success || cutOff(),
      () => {},
    );
    return { status: (await lifetime.until(all))[0], ...outputs() };
  } catch (error) {
    const isCutShort = lifetime.isOver || (error as NodeJS.ErrnoException).code === 'ERR_GLOOP_CUT_SHORT';
    throw isCutShort ? Object.assign(error as Error, outputs()) : error;
  } finally {
    lifetime.end();
  }
}

async function feed(stdin: IOChannel, input: string | ArrayBufferView | undefined): Promise<void> {
  try {
    await Promise.all([input !== undefined && stdin.write(input), stdin.close()]);
  } catch (error) {
    // A child need not read all that it is given. Its status says whether that was a failure.
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
  }
}
