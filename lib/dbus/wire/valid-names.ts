// What makes a valid object path, and a valid name of a connection, an interface, a member or an error.
import { mustBe } from '../../base/errors.js';
import { LONGEST_NAME } from './limits.js';

/** One kind of name. */
export interface NameKind {
  /** What it must be, in words that follow "must be". */
  readonly expects: string;
  readonly test: (text: string) => boolean;
}

function kind(expects: string, pattern: RegExp): NameKind {
  return { expects, test: (text) => text.length <= LONGEST_NAME && pattern.test(text) };
}

export const OBJECT_PATH: NameKind = {
  expects: "an object path, such as '/org/example/Thing'",
  // A path may be megabytes long, and a pattern with a repeated group would overflow the stack.
  test: (text) => text === '/' || (/^\/[\w/]*\w$/.test(text) && !text.includes('//')),
};

const DOTTED = /^[A-Za-z_]\w*(?:\.[A-Za-z_]\w*)+$/;
const WELL_KNOWN = /^[A-Za-z_-][\w-]*(?:\.[A-Za-z_-][\w-]*)+$/;

export const INTERFACE_NAME = kind("an interface name, such as 'org.example.Thing'", DOTTED);
export const ERROR_NAME = kind("an error name, such as 'org.example.Error.Busy'", DOTTED);
export const MEMBER_NAME = kind("a member name, such as 'GetAll'", /^[A-Za-z_]\w*$/);
export const WELL_KNOWN_NAME = kind("a well-known bus name, such as 'org.example.Service'", WELL_KNOWN);
export const BUS_NAME = kind(
  "a bus name, such as 'org.example.Service' or ':1.7'",
  new RegExp(`^:[\\w-]+(?:\\.[\\w-]+)+$|${WELL_KNOWN.source}`),
);

/** Throws unless the value is a name of that kind. */
export function checkName(subject: string, { expects, test }: NameKind, value: unknown): string {
  if (typeof value === 'string' && test(value)) return value;
  throw mustBe(subject, expects, value);
}

/** Throws for the path and the interface that make a bus disconnect the sender. dbus-daemon compares only their starts. */
export function checkUnreserved(path: string | undefined, interfaceName?: string): void {
  if (path?.startsWith('/org/freedesktop/DBus/Local')) throw new TypeError(`The path ${path} is reserved`);
  if (interfaceName?.startsWith('org.freedesktop.DBus.Local')) {
    throw new TypeError(`The interface ${interfaceName} is reserved`);
  }
}
