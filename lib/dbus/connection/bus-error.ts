// The errors that travel on the bus.
import { checkString } from '../../base/checks.js';
import { markClasses } from '../../base/class-marks.js';
import { checkName, ERROR_NAME } from '../wire/valid-names.js';

/**
 * An error with a D-Bus name. A call rejects with the one that came back, and a method throws one to send it.
 *
 * `Timeout`, `Disconnected` and the other errors that the manual gives by their last word are such errors too: each is
 * in `org.freedesktop.DBus.Error`. That of a call that was sent has the call's fields, and its stack has the functions
 * that awaited it, unless the connection fails: then all calls share the error of `bus.closed`.
 */
export class BusError extends Error {
  /** The D-Bus name, such as `org.freedesktop.DBus.Error.AccessDenied`. */
  readonly code: string;
  /** If a call has rejected with it: the name that the call was sent to. */
  declare readonly destination?: string;
  /** Likewise, the path of the object. */
  declare readonly path?: string;
  /** Likewise, the interface, if the call had one. */
  declare readonly interface?: string;
  /** Likewise, the name of the method. */
  declare readonly member?: string;

  /** The message is for people. A `cause` is never sent. */
  constructor(code: string, message: string = code, options?: { cause?: unknown }) {
    checkName('The code of a BusError', ERROR_NAME, code);
    checkString('The message of a BusError', message);
    super(message, options);
    this.code = code;
  }
}

markClasses({ BusError });

Object.defineProperty(BusError.prototype, 'name', { value: 'BusError', writable: true, configurable: true });

/** @internal One of the errors in `org.freedesktop.DBus.Error`. */
export function standardError(name: string, message: string, options?: { cause?: unknown }): BusError {
  return new BusError(`org.freedesktop.DBus.Error.${name}`, message, options);
}

/** @internal Whether it is one of those, by any of the names. */
export function isStandardError(error: unknown, ...names: string[]): boolean {
  return (
    error instanceof BusError && names.some((name) => error.code === `org.freedesktop.DBus.Error.${name}`)
  );
}
