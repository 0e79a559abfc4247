// Feeding a child's input while collecting both its outputs, so that no pipe waits for another.
import { checkInteger, checkOptions } from '../base/checks.js';
import { stateError } from '../base/errors.js';
import { bytesOf } from '../channel/descriptors.js';
import { coreOf, type IOChannel } from '../channel/io-channel.js';
import type { SourceOptions } from '../loop/add.js';
import { Lifetime, LIFETIME_OPTIONS, type LifetimeOptions } from '../loop/lifetime.js';
import type { ExitStatus } from '../sources/exit-status.js';

/** The options of `child.communicate()`. `signal` and `owner` end only the exchange: the child runs on. */
export interface CommunicateOptions extends LifetimeOptions {
  /** What to write to `stdin`, a string as UTF-8. Bytes are not copied. */
  input?: string | ArrayBufferView;
  /** The most bytes of each output: 64 MiB by default, or `Infinity`. More is an `ERR_GLOOP_OUTPUT_TOO_LARGE`. */
  maxBuffer?: number;
}

const OPTIONS = { input: 'any', maxBuffer: 'any', ...LIFETIME_OPTIONS } as const;

const OUTPUTS = ['stdout', 'stderr'] as const;

type Child = Record<'stdin' | 'stdout' | 'stderr' | 'terminal', IOChannel | null> & {
  wait(options: SourceOptions): Promise<ExitStatus>;
};
type Outputs = Record<(typeof OUTPUTS)[number], Buffer | null>;

/** @internal */
export async function communicate(
  child: Child,
  options: CommunicateOptions,
): Promise<Outputs & { status: ExitStatus }> {
  const { input, maxBuffer = 2 ** 26, keepAlive } = checkOptions('communicate()', options, OPTIONS);
  if (maxBuffer !== Infinity)
    checkInteger("Option 'maxBuffer' of communicate()", maxBuffer, 0, Number.MAX_SAFE_INTEGER);
  if (input !== undefined && typeof input !== 'string')
    bytesOf("Option 'input' of communicate()", input, 'a string, Buffer, typed array or DataView');
  if (input !== undefined && child.stdin === null)
    throw stateError("Option 'input' of communicate() needs a child that was spawned with stdin: 'pipe'");
  if (child.terminal !== null && child.stdout === null)
    throw stateError(
      "communicate() doesn't read a terminal: read child.terminal, or spawn with stdout: 'pipe'",
    );

  const chunks = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  const outputs = (): Outputs => ({
    stdout: child.stdout && Buffer.concat(chunks.stdout),
    stderr: child.stderr && Buffer.concat(chunks.stderr),
  });
  const collect = async (name: keyof Outputs, from: AsyncIterable<Buffer> | undefined): Promise<void> => {
    let size = 0;
    for await (const chunk of from ?? []) {
      chunks[name].push(chunk);
      if ((size += chunk.length) <= maxBuffer) continue;
      // Otherwise the child would block on a full pipe for ever.
      for (const pipe of [child.stdin, child.stdout, child.stderr]) pipe?.destroy();
      const message = `The child wrote more than ${maxBuffer} bytes to ${name}, which is the maxBuffer of communicate()`;
      throw Object.assign(new RangeError(message), { code: 'ERR_GLOOP_OUTPUT_TOO_LARGE' }, outputs());
    }
  };

  const lifetime = new Lifetime(options);
  const waits = { owner: lifetime, keepAlive };
  try {
    lifetime.throwIfOver();
    // Before anything is written, since this throws if someone else is reading.
    const iterators = OUTPUTS.map((name) => child[name]?.chunks(waits));
    const all = Promise.all([
      child.wait(waits),
      ...OUTPUTS.map((name, index) => collect(name, iterators[index])),
      child.stdin && feed(child.stdin, input),
    ]);
    if (child.stdin !== null && keepAlive === false) coreOf(child.stdin).writer.setKeepAlive(false);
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
