import { stateError } from '../base/errors.js';
import { type SourceOptions, whenDestroyed } from '../loop/add.js';
import { IOCondition } from '../loop/io-condition.js';
import { poll, PollFD } from '../poll/poll.js';
import { fdAdd, type FdSource } from '../sources/fd.js';
import { addon } from '../system/addon.js';
import { fs } from '../system/builtins.js';
import { countOrNull } from './descriptors.js';

/** What a blocking pipe or terminal takes without blocking, once poll() has called it writable. */
const PIPE_BUF = 4096;

/** How much this thread's channels write between two pauses. Each write counts as its bytes plus `WRITE_COST`. */
const BURST = 2 << 20;
const WRITE_COST = 8192;

let burstLeft = BURST;
/** During a pause, the writes that are done and have not been told so. */
let untold: (() => void)[] | null = null;

/**
 * Resolves a write that is done, now and then only after a turn of the loop. With a sink that never
 * fills, an endless writer would otherwise stay among the microtasks, and starve all else.
 */
function finish({ size, resolve }: Write): void {
  burstLeft -= size + WRITE_COST;
  if (burstLeft > 0) return resolve();
  if (untold === null) setImmediate(endPause);
  (untold ??= []).push(resolve);
}

function endPause(): void {
  for (const resolve of untold!) resolve();
  untold = null;
  burstLeft = BURST;
}

interface Write {
  readonly size: number;
  /** What is left of it. */
  bytes: Uint8Array;
  next: Write | null;
  resolve: () => void;
  reject(error: unknown): void;
}

/** A channel's output: writes in order, which never block the thread, whatever the descriptor's flags. */
export class ChannelWriter {
  readonly #fd: number;
  readonly #options: SourceOptions;
  #kind: 'socket' | 'file' | 'other' | undefined;
  #first: Write | null = null;
  #last: Write | null = null;
  #waiting: FdSource | null = null;
  readonly #onDrained: (() => void)[] = [];

  constructor(fd: number, options: SourceOptions) {
    this.#fd = fd;
    this.#options = options;
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      const write: Write = { size: bytes.length, bytes, next: null, resolve, reject };
      if (this.#last === null) this.#first = write;
      else this.#last.next = write;
      this.#last = write;
      if (this.#first === write) this.#flush();
    });
  }

  /** Calls `listener` once nothing is queued. */
  whenDrained(listener: () => void): void {
    if (this.#first === null) listener();
    else this.#onDrained.push(listener);
  }

  /** Rejects every queued write. */
  fail(error: unknown): void {
    for (; this.#first !== null; this.#first = this.#first.next) this.#first.reject(error);
    this.#drained();
  }

  #flush(): void {
    try {
      for (let write; (write = this.#first) !== null;) {
        const count = this.#writeSome(write.bytes);
        if (count === null) return this.#wait();
        if (count < write.bytes.length) {
          write.bytes = write.bytes.subarray(count);
        } else {
          this.#first = write.next;
          finish(write);
        }
      }
    } catch (error) {
      return this.fail(error);
    }
    this.#drained();
  }

  #writeSome(bytes: Uint8Array): number | null {
    const fd = this.#fd;
    if (this.#kind === undefined) {
      const stats = fs().fstatSync(fd);
      this.#kind = stats.isSocket() ? 'socket' : stats.isFile() || stats.isBlockDevice() ? 'file' : 'other';
    }
    if (this.#kind === 'socket') return countOrNull(addon.send(fd, bytes), 'write');
    if (this.#kind === 'other' && addon.isNonBlocking(fd) === 0) {
      if (poll([new PollFD(fd, IOCondition.OUT)], 0) === 0) return null;
      bytes = bytes.subarray(0, PIPE_BUF);
    }
    return countOrNull(addon.write(fd, bytes), 'write');
  }

  #wait(): void {
    if (this.#waiting !== null) return;
    const source = fdAdd(this.#fd, IOCondition.OUT, () => (this.#flush(), true), this.#options);
    this.#waiting = source;
    whenDestroyed(source, () => {
      if (this.#waiting === source)
        this.fail(stateError("The write was cut short: the channel's context was disposed"));
    });
  }

  #drained(): void {
    const waiting = this.#waiting;
    this.#last = this.#waiting = null;
    waiting?.destroy();
    while (this.#onDrained.length > 0) this.#onDrained.shift()!();
  }
}
