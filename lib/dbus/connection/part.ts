// What the parts of a connection share: subscriptions, watches, names and proxies.
import type { Lifetime } from '../../loop/lifetime.js';
import type { GObject } from '../../object/object.js';

/** The options of whatever lasts or waits on a bus. */
export interface BusHoldOptions {
  /** Whether it holds the process. The default is the connection's. */
  keepAlive?: boolean;
  /** Ends it when aborted. A wait then rejects with an `AbortError`. */
  signal?: AbortSignal;
  /** Ends it when that object is disposed. A wait then rejects with `ERR_GLOOP_CUT_SHORT`. */
  owner?: GObject;
}

/** @internal Waits for a step in the setting up of a part, which ends if that fails. */
export async function setUp<T>(part: Lifetime, step: Promise<T>): Promise<T> {
  try {
    return await part.until(step);
  } catch (error) {
    part.end();
    throw error;
  }
}
