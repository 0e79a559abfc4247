// The source that watches one descriptor.
import { markClasses } from '../base/class-marks.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { firstDispatch } from '../loop/first-dispatch.js';
import { IOCondition } from '../loop/io-condition.js';
import { needCallback, Source, type SourceCallback } from '../loop/source.js';
import { Type, type TypeLike } from '../type/type.js';

type FdArgs = [fd: number, revents: number];

/**
 * A source that is ready when poll(2) would report on a descriptor. It doesn't own, change or close it.
 *
 * It takes any descriptor, and reports `IN`, `PRI` and `OUT` if it asked for them, and `ERR`, `HUP` and `NVAL` always.
 * A regular file is always ready. A TUN device may be watched before `TUNSETIFF`: it reports `ERR` until then, and
 * input afterwards.
 *
 * The mount table and pressure triggers tell each change to one poll only. gloop keeps such a change for every watch on
 * the descriptor in the thread, until its source is dispatched.
 */
export class FdSource extends Source<FdArgs> {
  readonly #fd: number;

  constructor(fd: number, condition: number) {
    super();
    this.addUnixFd(fd, condition);
    this.#fd = fd;
  }

  /** The descriptor. */
  get fd(): number {
    return this.#fd;
  }

  protected override argumentTypes(): readonly TypeLike[] {
    return [Type.INT, IOCondition];
  }

  protected override dispatch(callback: SourceCallback<FdArgs> | null): unknown {
    return needCallback(this, callback)(this.#fd, this.queryUnixFd(this.#fd));
  }
}

/** Calls `callback` whenever `fd` meets `condition` or has `ERR`, `HUP` or `NVAL`, for as long as it returns `true`. */
export function fdAdd(
  fd: number,
  condition: number,
  callback: SourceCallback<FdArgs>,
  options?: SourceOptions,
): FdSource {
  return addSource(new FdSource(fd, condition), callback, options);
}

/** Resolves to the `IOCondition` flags that hold, once `fd` meets `condition` or has `ERR`, `HUP` or `NVAL`. */
export async function fdReady(fd: number, condition: number, options: SourceOptions = {}): Promise<number> {
  const [, revents] = await firstDispatch(() => new FdSource(fd, condition), options);
  return revents;
}

markClasses({ FdSource });
