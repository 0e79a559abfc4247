// gloop's wire format against GLib's GDBusMessage, on seeded random messages.
import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { decodeMessage } from '../../dist/dbus/wire/read-message.js';
import { encodeMessage } from '../../dist/dbus/wire/write-message.js';
import { Random } from '../faults/random.js';
import { FIRST_FD, randomMessage, wordOf } from '../helpers/bus-messages.js';
import { needs } from '../helpers/bus.js';
import { temporaryFolder } from '../helpers/process.js';

const MESSAGES = 2000;
const NAMES = ['path', 'interface', 'member', 'errorName', 'destination', 'sender', 'signature'];

describe("D-Bus messages, against GLib's", () => {
  // The tests may run with a sanitizer preloaded, which the compiler and GLib have no use for.
  const options = { env: { ...process.env, LD_PRELOAD: '', G_DEBUG: 'fatal-criticals' }, encoding: 'latin1' };
  let program;

  before(function () {
    needs(this, 'libglib2.0-dev', 'pkg-config', '--exists', 'gio-unix-2.0');
    program = join(temporaryFolder(), 'against-glib');
    const flags = execFileSync('pkg-config', ['--cflags', '--libs', 'gio-unix-2.0'], options)
      .trim()
      .split(/\s+/);
    const source = fileURLToPath(new URL('against-glib.c', import.meta.url));
    execFileSync('cc', ['-Wall', '-Wextra', '-o', program, source, ...flags], options);
  });

  /** Adds to each sample GLib's own `glibBytes` for its message, its `ownVerdict` on those, and its `verdict` on `bytes`. */
  function askGlib(samples) {
    const lines = samples.map(({ message, fds, words, bytes }) => {
      const { type, flags, serial, replySerial = 0 } = message;
      const header = [
        type,
        flags,
        serial,
        replySerial,
        fds.length,
        ...NAMES.map((name) => wordOf(message[name])),
      ];
      return `${[String.fromCharCode(bytes[0]), ...header, ...words, wordOf(bytes)].join(' ')}\n`;
    });
    const answers = execFileSync(program, { ...options, input: lines.join(''), maxBuffer: 2 ** 28 }).split(
      '\n',
    );
    return samples.map((sample, index) => {
      const [hex, ownVerdict, verdict] = answers[index].split('\t');
      return { ...sample, glibBytes: Buffer.from(hex, 'hex'), ownVerdict, verdict };
    });
  }

  for (const [order, seed, mark] of [
    ['little', 14, 'l'],
    ['big', 41, 'B'],
  ]) {
    describe(`in ${order}-endian order`, () => {
      const bigEndian = order === 'big';
      let samples;

      before(() => {
        const random = new Random(seed);
        const made = Array.from({ length: MESSAGES }, () => randomMessage(random));
        samples = askGlib(
          made.map((it) => ({ ...it, bytes: Buffer.from(encodeMessage(it.message, { bigEndian }).bytes) })),
        );
      });

      it('tries every type, as an argument, in an array and as a key', () => {
        const signatures = samples.map(({ message }) => ` ${message.signature}`).join('');
        for (const code of 'ynqiuxtdbsogh')
          for (const place of [' ', 'a', 'a{']) expect(signatures).to.include(place + code);
        for (const nested of [' v', 'av', 'aa', 'a(', '((', 'v}']) expect(signatures).to.include(nested);
        expect(new Set(samples.map(({ bytes }) => String.fromCharCode(bytes[0])))).to.have.keys(mark);
      });

      // The fields of a header may come in any order.
      it('writes the same bytes for each body', () => {
        const bodyOf = (bytes) =>
          bytes.toString('hex', bytes.length - bytes[bigEndian ? 'readUInt32BE' : 'readUInt32LE'](4));
        for (const { message, bytes, glibBytes } of samples)
          expect(bodyOf(bytes), message.signature).to.equal(bodyOf(glibBytes));
      });

      it('writes messages that GLib reads as equal to its own', () => {
        // GLib 2.74 drops an array's last item if that is no longer than the padding before the first, in its own bytes too.
        const readable = samples.filter(({ ownVerdict }) => ownVerdict === 'equal');
        expect(readable.length).to.be.above(0.99 * MESSAGES);
        for (const { message, verdict } of readable) expect(verdict, message.signature).to.equal('equal');
      });

      it("reads GLib's messages as equal to its own", () => {
        for (const { message, fds, glibBytes } of samples) {
          const read = decodeMessage(glibBytes, (index) => FIRST_FD + index);
          deepStrictEqual({ ...read }, { ...message, fdCount: fds.length, refusal: null });
        }
      });

      it('is told by GLib when a byte is wrong', () => {
        const numbers = samples.filter(({ message }) => /^[^av]*[iux]$/.test(message.signature));
        const spoiled = numbers.map((it) => ({
          ...it,
          bytes: Buffer.from(it.bytes.with(-1, it.bytes.at(-1) ^ 1)),
        }));
        expect(new Set(askGlib(spoiled).map(({ verdict }) => verdict))).to.have.keys('another body');
      });
    });
  }
});
