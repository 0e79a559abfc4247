// Finding a bus: the text of its address, and the sockets that it names.
import { Buffer } from 'node:buffer';
import { checkString } from '../../base/checks.js';
import { describe, mustBe } from '../../base/errors.js';

/** One socket to try. */
export interface Endpoint {
  /** A path, or an abstract name with its leading NUL. */
  readonly socket: Buffer;
  /** The id that the server must have, if the address gives one. */
  readonly guid: string | undefined;
}

/** Where the user's session bus should be. */
export function sessionEndpoints(): Endpoint[] {
  const { DBUS_SESSION_BUS_ADDRESS: address, XDG_RUNTIME_DIR: folder } = process.env;
  if (address) return parseAddress('DBUS_SESSION_BUS_ADDRESS', address);
  if (folder) return [{ socket: Buffer.from(`${folder}/bus`), guid: undefined }];
  const error = new Error(
    'There is no session bus: neither DBUS_SESSION_BUS_ADDRESS nor XDG_RUNTIME_DIR is set',
  );
  throw Object.assign(error, { code: 'ENOENT' });
}

/** Where the system bus should be. */
export function systemEndpoints(): Endpoint[] {
  const address = process.env.DBUS_SYSTEM_BUS_ADDRESS || 'unix:path=/var/run/dbus/system_bus_socket';
  return parseAddress('DBUS_SYSTEM_BUS_ADDRESS', address);
}

/** Those of `'session'`, `'system'` or an address. */
export function endpointsOf(bus: string): Endpoint[] {
  if (bus === 'session') return sessionEndpoints();
  return bus === 'system' ? systemEndpoints() : parseAddress('The address of a bus', bus);
}

/** The one socket to listen at. */
export function parseListenAddress(text: string): Endpoint {
  const subject = 'The address to listen at';
  const [endpoint] = parseAddress(subject, text);
  if (/;./s.test(text)) throw mustBe(subject, 'one address', text);
  if (endpoint.guid !== undefined && !/^[\da-f]{32}$/i.test(endpoint.guid))
    throw mustBe('The guid of an address', '32 hexadecimal digits', endpoint.guid);
  return endpoint;
}

/** The Unix sockets in a list of addresses, in order. What can't be connected to is passed over. */
export function parseAddress(subject: string, text: string): Endpoint[] {
  checkString(subject, text);
  const refuse = (problem: string): never => {
    throw new TypeError(`${subject} must be like 'unix:path=/run/bus', got ${describe(text)}: ${problem}`);
  };
  const endpoints: Endpoint[] = [];
  const errors: unknown[] = [];
  for (const address of text.split(';').filter((it) => it.startsWith('unix:'))) {
    try {
      endpoints.push(parseUnix(address.slice('unix:'.length), refuse));
    } catch (error) {
      errors.push(error);
    }
  }
  if (endpoints.length > 0) return endpoints;
  throw errors[0] ?? refuse('only Unix sockets are supported');
}

function parseUnix(text: string, refuse: (problem: string) => never): Endpoint {
  const values = new Map<string, Buffer>();
  for (const pair of text.split(',').filter((it) => it !== '')) {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? refuse(`${describe(pair)} is not key=value`);
    if (values.has(key)) refuse(`it has ${describe(key)} twice`);
    if (/%(?![\da-f]{2})/i.test(value)) refuse("'%' must be followed by two hexadecimal digits");
    // The parts at odd places are the digits of escapes.
    const parts = value.split(/%(..)/).map((part, index) => Buffer.from(part, index % 2 ? 'hex' : 'utf8'));
    values.set(key, Buffer.concat(parts));
  }
  const [path, abstract, guid] = ['path', 'abstract', 'guid'].map((key) => values.get(key));
  if (!path === !abstract) refuse("it needs either 'path' or 'abstract'");
  if (path?.length === 0 || path?.includes(0)) refuse('its path is empty, or has a NUL');
  return { socket: path ?? Buffer.concat([Buffer.of(0), abstract!]), guid: guid?.toString() };
}
