// Waiting for one event. Unless a context is given, these use the thread-default one.
import { checkDuration, checkOptions } from '../base/checks.js';
import { stateError } from '../base/errors.js';
import { addSource, SOURCE_OPTIONS, type SourceOptions, whenDestroyed } from '../loop/add.js';
import { MainContext } from '../loop/main-context.js';
import type { Source } from '../loop/source.js';
import { ChildWatchSource, type WatchedProcess } from '../sources/child.js';
import type { ExitStatus } from '../sources/exit-status.js';
import { FdSource } from '../sources/fd.js';
import { TIMEOUT_OPTIONS, type TimeoutOptions, TimeoutSource } from '../sources/timeout.js';

/** @internal Why a wait ended without its event. An abort is shaped like Node's own, with the reason as its cause. */
export function cutShort(signal: AbortSignal | undefined): Error {
  if (!signal?.aborted)
    return stateError('The wait was cut short: its source was destroyed, or its context or owner disposed');
  const error = new Error('The operation was aborted', { cause: signal.reason });
  return Object.assign(error, { name: 'AbortError', code: 'ABORT_ERR' });
}

/** Attaches a source, and resolves to the arguments of its first dispatch. It rejects if there is none. */
async function firstDispatch<Args extends unknown[]>(
  create: () => Source<Args>,
  options: SourceOptions,
): Promise<Args> {
  const { context = MainContext.threadDefault(), signal } = checkOptions('a wait', options, SOURCE_OPTIONS);
  const args = await new Promise<Args | null>((resolve) => {
    const source = addSource(create(), (...args: Args) => resolve(args), { ...options, context });
    whenDestroyed(source, () => resolve(null));
  });
  if (args === null) throw cutShort(signal);
  return args;
}

/** Resolves after `duration` milliseconds, never earlier. */
export function sleep(duration: number, options?: SourceOptions): Promise<void>;
/** The same, on the clock of the option `clock`. */
export function sleep(duration: number, options?: TimeoutOptions): Promise<void>;
export async function sleep(duration: number, options: TimeoutOptions = {}): Promise<void> {
  const { clock, ...rest } = checkOptions('sleep()', options, TIMEOUT_OPTIONS);
  await firstDispatch(() => new TimeoutSource(checkDuration('duration', duration), { clock }), rest);
}

/** Resolves to the `IOCondition` flags that hold, once `fd` meets `condition` or has `ERR`, `HUP` or `NVAL`. */
export async function fdReady(fd: number, condition: number, options: SourceOptions = {}): Promise<number> {
  const [, revents] = await firstDispatch(() => new FdSource(fd, condition), options);
  return revents;
}

/** Resolves when a process has ended. Aborting ends only the wait. */
export async function childExited(process: WatchedProcess, options: SourceOptions = {}): Promise<ExitStatus> {
  const [, status] = await firstDispatch(() => new ChildWatchSource(process), options);
  return status;
}
