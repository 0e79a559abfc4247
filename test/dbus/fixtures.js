// What the D-Bus tests share: connections that close themselves, a service, and peers that don't play fair.
import { spawn } from 'node:child_process';
import { createServer } from 'node:net';
import { once } from 'node:events';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { GObject, MainContext, UnixSocket } from 'gloop';
import { Bus, BusError, BusInterface, BusVariant } from 'gloop/dbus';
import { decodeMessage } from '../../dist/dbus/wire/read-message.js';
import { encodeMessage } from '../../dist/dbus/wire/write-message.js';
import { needs } from '../helpers/bus.js';
import { temporaryFolder } from '../helpers/process.js';

export const NAME = 'org.example.Counter';
export const PATH = '/org/example/Counter';
export const PROPERTIES = 'org.freedesktop.DBus.Properties';

export const Counter = BusInterface.define(NAME, {
  methods: { Add: { in: 'i', out: 'i' }, Reset: {} },
  properties: { Total: 'i', Label: { type: 's', writable: true } },
  signals: { Overflowed: 'u' },
});

export class Tally extends GObject.with({ implements: [Counter] }) {
  Add(amount) {
    return (this.Total += amount);
  }

  Reset() {
    throw new BusError('org.example.Error.Locked', 'Not now');
  }
}

/** Gives a suite `connect(options)`. Its connections close after each test, which fails if one reported an error unasked. */
export function useConnections(daemon) {
  const buses = [];
  const errors = [];
  afterEach(async () => {
    await Promise.all(buses.splice(0).map((bus) => bus.close()));
    if (errors.length > 0) throw errors.splice(0)[0];
    const left = MainContext.default()
      .inspect()
      .filter(({ name }) => name?.startsWith('D-Bus'));
    if (left.length > 0) throw new Error(`Sources are left: ${left.map(({ name }) => name)}`);
  });
  return async (options, address = daemon.address) => {
    const bus = await Bus.connect(address, { onError: (error) => errors.push(error), ...options });
    buses.push(bus);
    return bus;
  };
}

/** Exports an object with these methods, and returns it with `call(client, member, ...body)`, which calls one of them. */
export function serve(bus, spec, methods = {}, path = '/test') {
  const Declared = BusInterface.define('org.example.Test', spec);
  class Service extends GObject.with({ implements: [Declared] }) {}
  Object.defineProperties(Service.prototype, Object.getOwnPropertyDescriptors(methods));
  const object = Service.new();
  const handle = bus.export(path, object);
  const message = (member, ...body) => {
    const signature = spec.methods[member].in ?? '';
    return { destination: bus.uniqueName, path, interface: 'org.example.Test', member, signature, body };
  };
  const proxy = (client, options) => client.proxy(Declared, bus.uniqueName, path, options);
  return { object, handle, message, proxy, call: (client, ...rest) => client.call(message(...rest)) };
}

/** Calls the bus itself, and resolves to the first result. */
export async function askBus(bus, member, signature = '', body = [], name = 'org.freedesktop.DBus') {
  const message = { destination: 'org.freedesktop.DBus', path: '/org/freedesktop/DBus', interface: name };
  return (await bus.call({ ...message, member, signature, body }))[0];
}

/** Resolves when `to` has handled all that `from` has sent so far, and `from` all that `to` had sent by then. */
export function roundTrip(from, to) {
  return from.call({
    destination: to.uniqueName,
    path: '/',
    interface: 'org.freedesktop.DBus.Peer',
    member: 'Ping',
  });
}

/** How many match rules the bus keeps for a connection. */
export async function countRules(bus) {
  const stats = await askBus(
    bus,
    'GetConnectionStats',
    's',
    [bus.uniqueName],
    'org.freedesktop.DBus.Debug.Stats',
  );
  return BusVariant.unpack(stats).MatchRules;
}

export { watchDescriptors } from '../helpers/io.js';

/** The error that a promise rejects with. */
export function failure(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`It resolved, to ${String(value)}`)),
    (error) => error,
  );
}

/** The short name of the standard error that a promise rejects with. */
export async function errorName(promise) {
  const error = await failure(promise);
  if (!(error instanceof BusError)) throw error;
  return error.code.replace('org.freedesktop.DBus.Error.', '');
}

/** Resolves at the next emission of a signal, to its arguments. */
export const next = (object, signal) =>
  new Promise((resolve) => object.once(signal, (...args) => resolve(args)));

/** Takes the whole messages off the front of some bytes. */
function takeMessages(bytes, onMessage) {
  while (bytes.length >= 16) {
    const read = (at) => (bytes[0] === 0x6c ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at));
    const size = 16 + Math.ceil(read(12) / 8) * 8 + read(4);
    if (bytes.length < size) break;
    onMessage(decodeMessage(bytes.subarray(0, size)));
    bytes = bytes.subarray(size);
  }
  return bytes;
}

/** A connection to a real bus that sends whatever it is told to. `receive(test)` resolves to the next message that passes. */
export async function rawPeer({ folder }) {
  const socket = await UnixSocket.connect(join(folder, 'bus'));
  await socket.write('\0AUTH EXTERNAL\r\nDATA\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n');
  let bytes = Buffer.alloc(0);
  const more = async () => (bytes = Buffer.concat([bytes, (await socket.receive()).data]));
  while (!bytes.includes('AGREE_UNIX_FD\r\n')) await more();
  bytes = Buffer.alloc(0);
  const messages = [];
  let serial = 0;
  const peer = {
    /** `change` may edit the bytes. */
    async send(message, { change = () => {}, ...options } = {}) {
      const encoded = encodeMessage({ serial: ++serial, ...message }, options);
      change(encoded.bytes);
      await socket.send(encoded.bytes, { fds: encoded.fds });
      return serial;
    },
    async receive(test) {
      for (;;) {
        for (let message; (message = messages.shift());) if (test(message)) return message;
        await more();
        bytes = takeMessages(bytes, (message) => messages.push(message));
      }
    },
    async call(message, options) {
      const sent = await peer.send({ type: 1, ...message }, options);
      return peer.receive(({ replySerial }) => replySerial === sent);
    },
    askBus: (member, signature = '', body = []) =>
      peer.call({
        destination: 'org.freedesktop.DBus',
        path: '/org/freedesktop/DBus',
        member,
        signature,
        body,
      }),
    close: () => socket.destroy(),
  };
  [peer.name] = (await peer.askBus('Hello')).body;
  return peer;
}

/**
 * A server that plays a bus for one connection. `answers` replaces its lines of authentication, by the start of the
 * client's line, and `onMessage(message, reply, socket)` gets each message but `Hello`, unless `answersHello` is false.
 */
export async function fakeBus({ answers = {}, onMessage = () => {}, answersHello = true } = {}) {
  const lines = {
    '\0AUTH': 'DATA',
    DATA: `OK ${'0'.repeat(32)}`,
    NEGOTIATE_UNIX_FD: 'AGREE_UNIX_FD',
    ...answers,
  };
  const path = join(temporaryFolder(), 'bus');
  const fake = { address: `unix:path=${path}`, socket: null };
  const server = createServer((socket) => {
    fake.socket = socket.on('error', () => {});
    let [bytes, hasBegun, serial] = [Buffer.alloc(0), false, 0];
    socket.on('data', (data) => {
      bytes = Buffer.concat([bytes, data]);
      for (let end; !hasBegun && (end = bytes.indexOf('\r\n')) >= 0; bytes = bytes.subarray(end + 2)) {
        const [word] = bytes.toString('latin1', 0, end).split(' ');
        hasBegun = word === 'BEGIN';
        if (lines[word]) socket.write(`${lines[word]}\r\n`);
      }
      if (!hasBegun) return;
      bytes = takeMessages(bytes, (message) => {
        const reply = (fields) =>
          socket.write(
            encodeMessage({ type: 2, serial: ++serial, replySerial: message.serial, ...fields }).bytes,
          );
        if (message.member === 'Hello' && answersHello) reply({ signature: 's', body: [':1.1'] });
        else onMessage(message, reply, socket);
      });
    });
  });
  await once(server.listen(path), 'listening');
  fake.stop = () => (fake.socket?.destroy(), once(server.close(), 'close'));
  return fake;
}

/**
 * Gives a suite `start(program, args, env)`, which runs a program on its bus until the test ends. The result has the `child`,
 * and `said(text, times)`, which resolves to all its output once that has the text.
 */
export function usePrograms(daemon) {
  const children = [];
  afterEach(() =>
    Promise.all(children.splice(0).map((child) => child.kill('SIGKILL') && once(child, 'exit'))),
  );
  return (program, args = [], env = {}) => {
    const child = spawn(program, args, { env: { ...daemon.env, ...env }, stdio: ['pipe', 'pipe', 'ignore'] });
    let output = '';
    child.stdout.on('data', (text) => (output += text));
    children.push(child);
    const said = async (text, times = 1) => {
      while (output.split(text).length <= times) await once(child.stdout, 'data');
      return output;
    };
    return { child, said };
  };
}

/** Resolves once `test()` holds, which is tried now and at each emission of a signal. */
export async function until(object, signal, test) {
  while (!test()) await next(object, signal);
}

/** Resolves when a name has an owner. */
export async function whenOwned(bus, name) {
  const ended = new AbortController();
  await new Promise((resolve, reject) => {
    bus.watchName(name, (owner) => owner && resolve(), { signal: ended.signal }).catch(reject);
  });
  ended.abort();
}

export const needsMock = (test) =>
  needs(test, 'python3-dbusmock', '/usr/bin/python3', '-c', 'import dbusmock');

/** Starts python3-dbusmock. The result has its `child`, and `call(path, member, signature, ...body)` to steer it. */
export async function startMock(start, bus, name, template, env) {
  const { child } = start('/usr/bin/python3', ['-m', 'dbusmock', '--template', template], {
    PYTHONDONTWRITEBYTECODE: '1',
    ...env,
  });
  await whenOwned(bus, name);
  const call = async (path, member, signature, ...body) => {
    const [, prefix = 'org.freedesktop.DBus.Mock', last] = /^(?:(.*)\.)?(\w+)$/.exec(member);
    return (await bus.call({ destination: name, path, interface: prefix, member: last, signature, body }))[0];
  };
  return { child, call };
}

/** Starts a mock of a media player, as `org.mpris.MediaPlayer2.NAME`. */
export function startPlayer(start, bus, name) {
  const template = fileURLToPath(new URL('../helpers/media-player.py', import.meta.url));
  return startMock(start, bus, `org.mpris.MediaPlayer2.${name}`, template, { PLAYER: name });
}
