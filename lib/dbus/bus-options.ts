// The options of a connection, of a listener and of the methods of a bus, and their checks.
import { checkOptions, type OptionKinds } from '../base/checks.js';
import { checkLifetimeOptions, LIFETIME_OPTIONS } from '../loop/lifetime.js';
import { MainContext } from '../loop/main-context.js';
import type { GObject } from '../object/object.js';
import { checkPriority, Priority } from '../schedule/priority.js';
import type { UnixCredentials } from '../socket/socket-calls.js';
import { checkTimeout } from './client/call-options.js';
import type { Settings } from './connection/connection.js';
import type { BusHoldOptions } from './connection/part.js';

/** The options of a connection. */
export interface BusOptions {
  /** Where its sources go. The default is the thread-default context. A private one must be running for its promises to settle. */
  context?: MainContext;
  /** The priority of its sources: `Priority.DEFAULT` unless given. */
  priority?: number;
  /** How long connecting, each call and the sending at `close()` may take, in milliseconds: 25 seconds unless given. */
  timeout?: number;
  /** Whether its calls, subscriptions and names hold the process, unless they say: true unless given. */
  keepAlive?: boolean;
  /**
   * Whether descriptors may be sent and received: true unless given.
   *
   * At the process's limit, `EMFILE` fails just the message that brought them.
   */
  descriptors?: boolean;
  /** Gives up connecting, or closes it, when aborted. */
  signal?: AbortSignal;
  /** Does the same when that object is disposed. */
  owner?: GObject;
  /**
   * Gets the errors that have no caller: what an exported method throws, other than a `BusError`, and why a proxy can't
   * be true to its service. The default is a process warning.
   */
  onError?: (error: unknown) => void;
}

/** The options of `Bus.connect()`. */
export interface BusConnectOptions extends BusOptions {
  /** Whether the other end is a program that listens, and not a bus. Any name then reaches that program. */
  peer?: boolean;
}

/**
 * The options of `Bus.listen()`. `signal` and `owner` close the listener and leave its peers open, and `timeout` is also
 * how long a peer may take to authenticate. The rest are those of each peer.
 *
 * A peer that stalls or floods while it authenticates holds up no other. It is dropped after `timeout`, after 2 KiB or
 * 32 lines, or when 256 later ones are authenticating. The listener holds the process, and an idle peer doesn't.
 */
export interface BusListenOptions extends BusOptions {
  /**
   * Tells whether to let a process in, from what the kernel says of it, before anything of its is read. By default only
   * our own user is, and so not even root. An exception keeps the process out, and goes to `onError`.
   */
  allow?: (peer: UnixCredentials) => boolean;
  /** The permissions of the socket's file, whatever the umask. To connect takes write permission. */
  mode?: number;
}

const BUS_OPTIONS = {
  ...LIFETIME_OPTIONS,
  context: 'any',
  priority: 'any',
  timeout: 'any',
  descriptors: 'boolean',
  onError: 'function',
} as const;

/** @internal Checks the options of a connection, and `others` beside them, and fills in the defaults. */
export function settingsOf(subject: string, options: BusOptions, others?: OptionKinds): Settings {
  checkLifetimeOptions(checkOptions(subject, options, { ...BUS_OPTIONS, ...others }));
  const { context = MainContext.threadDefault(), priority = Priority.DEFAULT } = options;
  const { keepAlive = true, descriptors = true, onError = warn } = options;
  const timeout = checkTimeout(subject, options.timeout) ?? 25_000;
  checkPriority(priority, `Option 'priority' of ${subject}`);
  return { context, priority, timeout, keepAlive, descriptors, onError };
}

/** @internal */
export const NAME_OPTIONS = {
  ...LIFETIME_OPTIONS,
  queue: 'boolean',
  replace: 'boolean',
  allowReplacement: 'boolean',
} as const;
/** @internal */
export const EXPORT_OPTIONS = { authorize: 'function', properties: 'object' } as const;
/** @internal */
export const DAEMON_OPTIONS = {
  name: 'string',
  application: 'boolean',
  replace: 'boolean',
  allowReplacement: 'boolean',
} as const;
/** @internal */
export const PROXY_OPTIONS = { ...LIFETIME_OPTIONS, noAutoStart: 'boolean' } as const;

/** @internal Checks the options of something that lasts or waits on a bus. */
export function checkLasting<T extends BusHoldOptions>(subject: string, options: T, kinds: OptionKinds): T {
  checkLifetimeOptions(checkOptions(subject, options, kinds));
  return options;
}

function warn(error: unknown): void {
  const detail = process.getBuiltinModule('node:util').inspect(error);
  process.emitWarning('A D-Bus call or signal could not be handled', { code: 'GLOOP_BUS_ERROR', detail });
}
