// The options of a call, and what they come to.
import { checkOptions } from '../../base/checks.js';
import { numberError } from '../../base/errors.js';
import { checkLifetimeOptions, LIFETIME_OPTIONS } from '../../loop/lifetime.js';
import type { Wait } from '../connection/calls.js';
import type { Connection } from '../connection/connection.js';
import type { BusHoldOptions } from '../connection/part.js';
import { MessageFlag } from '../wire/message.js';

/** The last argument of `bus.call()`, and of each method of a proxy. The other side is not told when a wait ends early. */
export interface BusCallOptions extends BusHoldOptions {
  /**
   * How long to wait for the reply, in milliseconds, or `Infinity`. The default is the connection's.
   *
   * The call then rejects with `Timeout`.
   */
  timeout?: number;
  /** Asks for no reply, and resolves at once with no result. */
  noReply?: boolean;
  /** Keeps the bus from starting the service. */
  noAutoStart?: boolean;
  /** Lets the service ask the user for a password. Give it a long `timeout` too. */
  interactive?: boolean;
}

const CALL_OPTIONS = {
  timeout: 'any',
  ...LIFETIME_OPTIONS,
  noReply: 'boolean',
  noAutoStart: 'boolean',
  interactive: 'boolean',
} as const;

/** @internal Throws unless a `timeout` option is a length of time, or is left out. */
export function checkTimeout(subject: string, timeout: number | undefined): number | undefined {
  if (timeout === undefined || (typeof timeout === 'number' && timeout >= 0)) return timeout;
  throw numberError(`Option 'timeout' of ${subject}`, 'a number of milliseconds, or Infinity', timeout);
}

/** @internal How a call with these options waits, and its flags. `expects` is the signature that its reply must have. */
export function planCall(
  { settings }: Connection,
  subject: string,
  options: BusCallOptions = {},
  expects?: string,
): Wait & { flags: number } {
  checkLifetimeOptions(checkOptions(subject, options, CALL_OPTIONS));
  const { timeout, signal, owner, keepAlive, noReply, noAutoStart, interactive } = options;
  return {
    timeout: checkTimeout(subject, timeout),
    signal,
    owner,
    keepAlive: keepAlive ?? settings.keepAlive,
    expects,
    flags:
      (noReply ? MessageFlag.NO_REPLY : 0) |
      (noAutoStart ? MessageFlag.NO_AUTO_START : 0) |
      (interactive ? MessageFlag.INTERACTIVE : 0),
  };
}
