// A way into a context for other threads. A message is a kind, a length, and a serialized value.
import { checkInteger } from '../base/checks.js';
import { markClasses } from '../base/class-marks.js';
import { finish } from '../base/cleanup.js';
import { mustBe } from '../base/errors.js';
import { Resource } from '../base/resource.js';
import { addSource, type SourceOptions } from '../loop/add.js';
import { needCallback, Source, type SourceCallback, stateOf, whenDestroyed } from '../loop/source.js';
import { Watch } from '../poll/watch.js';
import { addWatch } from '../schedule/lifecycle.js';
import { addon } from '../system/addon.js';
import { checked, Errno } from '../system/errno.js';

const POST = 0;
const WAKEUP = 1;
const REMOVE = 2;
const HEADER_SIZE = 5;
/** Lower ids are those of a copy of gloop 0.1 that shares its ports with no other. */
const FIRST_ID = 1 << 30;

// Loaded on first use, because it takes longer to load than all of the loop.
const v8 = (): typeof import('node:v8') => process.getBuiltinModule('node:v8');

/**
 * Names a `PortSource` to any thread of this process. Send it in `workerData` or with `postMessage()`. It is good in
 * every copy of gloop in the process, but `new Port()` refuses one from a copy that is too old to share its ports.
 */
export interface PortHandle {
  /** A number that means nothing to anyone but `Port`. */
  readonly gloopPort: number;
}

/** A source that is ready when a `Port` has posted a value. Each dispatch passes on one, in order of posting. */
export class PortSource<Value = unknown> extends Source<[value: Value]> {
  readonly #handle: PortHandle;
  /** Serialized values, as a queue in two stacks. */
  #incoming: Buffer[] = [];
  #outgoing: Buffer[] = [];

  constructor() {
    super();
    const id = checked(addon.portOpen(), 'eventfd');
    const resource = new Resource(addon.portClose.bind(null, id));
    this.#handle = Object.freeze({ gloopPort: id });
    addWatch(
      stateOf(this),
      Watch.forProbe(addon.portFd(id), () => this.#receive()),
    );
    whenDestroyed(this, () => {
      resource.release();
      this.#incoming.length = this.#outgoing.length = 0;
    });
  }

  /** What another thread makes its `Port` from. */
  get handle(): PortHandle {
    return this.#handle;
  }

  protected override dispatch(callback: SourceCallback<[value: Value]> | null): unknown {
    if (this.#outgoing.length === 0) [this.#outgoing, this.#incoming] = [this.#incoming.reverse(), []];
    const bytes = this.#outgoing.pop();
    if (this.#outgoing.length + this.#incoming.length === 0) this.readyTime = -1;
    // The copy keeps a typed array in the value from being a view of other messages.
    return bytes === undefined || needCallback(this, callback)(v8().deserialize(Buffer.from(bytes)) as Value);
  }

  /** A wake-up needs nothing more: its arrival has ended the sleep. */
  #receive(): void {
    const bytes = addon.portTake(this.#handle.gloopPort);
    if (bytes === undefined) return;
    const removals: (() => void)[] = [];
    for (let start = 0, end; start < bytes.length; start = end) {
      end = start + HEADER_SIZE + bytes.readUInt32LE(start + 1);
      const value = bytes.subarray(start + HEADER_SIZE, end);
      if (bytes[start] === POST) this.#incoming.push(value);
      if (bytes[start] === REMOVE)
        removals.push(() => this.context?.removeSourceById(v8().deserialize(value) as number));
    }
    if (this.#incoming.length > 0) this.readyTime = 0;
    finish(removals);
  }
}

/**
 * The sending end of a `PortSource`, for any thread. It reaches the context even while that is blocked in `runSync()`.
 * Each method returns `false`, and does nothing, once the source has ended. Values that were still queued then are
 * dropped.
 */
export class Port<Value = unknown> {
  readonly #id: number;

  constructor(handle: PortHandle) {
    if (typeof handle?.gloopPort !== 'number') throw mustBe('handle', "a PortSource's handle", handle);
    this.#id = checkInteger('handle.gloopPort', handle.gloopPort, 1, 0x7fffffff);
    if (this.#id < FIRST_ID) {
      throw new RangeError(
        "handle is from another copy of gloop, which is too old to share its ports. Use that copy's Port",
      );
    }
  }

  /**
   * Queues a copy of `value`, as `v8.serialize()` makes it, for the source's callback. There is no back pressure: it
   * never blocks, and throws ENOBUFS only when 1 GiB is waiting for the context to poll. Nothing can be transferred or
   * shared this way; send a `SharedArrayBuffer` in `workerData`.
   */
  post(value: Value): boolean {
    return this.#send(POST, value);
  }

  /** Ends the context's current sleep, or else its next one. */
  wakeup(): boolean {
    return this.#send(WAKEUP, null);
  }

  /** Has the context destroy the source with this id, if there is one, at its next poll. */
  removeSourceById(id: number): boolean {
    return this.#send(REMOVE, checkInteger('id', id, 1, Number.MAX_SAFE_INTEGER));
  }

  #send(kind: number, value: unknown): boolean {
    const bytes = v8().serialize(value);
    const message = Buffer.allocUnsafe(HEADER_SIZE + bytes.length);
    message[0] = kind;
    message.writeUInt32LE(bytes.length, 1);
    message.set(bytes, HEADER_SIZE);
    const result = addon.portSend(this.#id, message);
    return result !== -Errno.EPIPE && checked(result, 'write') === 0;
  }
}

/** Calls `callback` with each value that is posted through the source's `handle`, for as long as it returns `true`. */
export function portAdd<Value = unknown>(
  callback: SourceCallback<[value: Value]>,
  options?: SourceOptions,
): PortSource<Value> {
  return addSource(new PortSource<Value>(), callback, options);
}

markClasses({ Port, PortSource });
