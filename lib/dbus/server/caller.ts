// Telling a method who has called it.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Callback } from '../../base/checks.js';
import { stateError } from '../../base/errors.js';
import { standardError } from '../connection/bus-error.js';
import { toTheBus } from '../connection/calls.js';
import type { Connection } from '../connection/connection.js';
import { type DecodedMessage, MessageFlag } from '../wire/message.js';
import type { BusVariant } from '../wire/variant.js';

/** Who has called a method, or is reading or setting a property. */
export interface BusCaller {
  /** The unique name of its connection. */
  readonly name: string;
  /** The path of the object that it has called. */
  readonly path: string;
  /** Whether it is prepared to wait while its user is asked for a password. */
  readonly interactive: boolean;
  /** Asks the bus, or for a peer the kernel, who it was when it connected. `pid` is 0 if the bus doesn't know. It rejects if the caller has gone. */
  credentials(): Promise<{ uid: number; pid: number }>;
}

/** A call that waits for `authorize`. */
export interface BusCall extends BusCaller {
  /** The name of its interface, even if the caller left that out. For a property it is `org.freedesktop.DBus.Properties`. */
  readonly interface: string;
  /** The name of the method on the bus, or `Get`, `GetAll` or `Set`. */
  readonly member: string;
  /**
   * A copy of its arguments, in which each descriptor is -1. Those of `Get`, `GetAll` and `Set` begin with the name of the
   * object's interface, even if the caller left that empty.
   */
  readonly body: unknown[];
}

/** @internal A call that is being answered. */
export interface Invocation {
  readonly connection: Connection;
  readonly call: DecodedMessage;
}

const { isAsyncFunction } = process.getBuiltinModule('node:util/types');

let current: Invocation | undefined;
/** Made for the first async method, since before Node 24 its use slows every promise in the process. */
let storage: AsyncLocalStorage<Invocation> | undefined;

/** @internal Calls a method, so that `currentCaller()` works within it. */
export function invoke(
  invocation: Invocation,
  object: unknown,
  callback: Callback,
  args: unknown[],
): unknown {
  const method = callback as (...args: unknown[]) => unknown;
  if (storage !== undefined || isAsyncFunction(method)) {
    return (storage ??= new AsyncLocalStorage()).run(invocation, () => method.apply(object, args));
  }
  const outer = current;
  current = invocation;
  try {
    return method.apply(object, args);
  } finally {
    current = outer;
  }
}

/** @internal */
export function currentCaller(): BusCaller {
  const invocation = storage?.getStore() ?? current;
  if (invocation === undefined) {
    throw stateError('Bus.caller() works only within a method or an accessor that the bus has called');
  }
  return callerOf(invocation);
}

/** @internal */
export function callerOf({ connection, call }: Invocation): BusCaller {
  const name = call.sender ?? '';
  return {
    name,
    path: call.path!,
    interactive: (call.flags & MessageFlag.INTERACTIVE) !== 0,
    async credentials() {
      const [known] = await connection.call(toTheBus('GetConnectionCredentials', 's', [name]), {
        expects: 'a{sv}',
      });
      const { UnixUserID: uid, ProcessID: pid } = known as Record<string, BusVariant | undefined>;
      if (uid === undefined) throw standardError('AccessDenied', `The bus does not know the user of ${name}`);
      return { uid: uid.value as number, pid: (pid?.value ?? 0) as number };
    },
  };
}
