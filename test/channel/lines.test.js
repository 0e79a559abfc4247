// channel.lines(): endings, encodings and limits.
import { constants, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import fc from 'fast-check';
import {
  closeFd,
  IOChannel,
  IOCondition,
  pipe,
  poll,
  PollFD,
  readFd,
  socketPair,
  spawn,
  writeFd,
} from 'gloop';
import { compileHelper } from '../helpers/compile.js';
import { checkForLeaks, collect, rejectionOf, textOf } from '../helpers/io.js';
import { temporaryFolder } from '../helpers/process.js';

const utf16le = (text) => Buffer.from(text, 'utf16le');
const utf16be = (text) => utf16le(text).swap16();
const bytewise = (bytes) => [...Buffer.from(bytes)].map((byte) => Buffer.of(byte));

describe('channel.lines()', () => {
  const channels = [];
  afterEach(() => channels.splice(0).forEach((channel) => channel.destroy()));
  checkForLeaks();

  let warnings;
  const { emitWarning } = process;
  beforeEach(() => {
    warnings = [];
    process.emitWarning = (message, { code }) => warnings.push(`${code} ${message}`);
  });
  afterEach(() => (process.emitWarning = emitWarning));

  /** A channel that gets each piece in a read of its own, and then the end. */
  function channelOf(pieces) {
    const [reader, writer] = socketPair('seqpacket').map((fd) => new IOChannel(fd));
    channels.push(reader, writer);
    for (const piece of pieces) if (piece.length > 0) writer.write(piece).catch(() => {});
    writer.close();
    return reader;
  }

  const linesIn = (pieces, options) => collect(channelOf(pieces).lines(options));

  /** Checks the bytes both in one read and in a read each. */
  async function expectLines(bytes, lines, options) {
    expect(await linesIn([bytes], options)).to.deep.equal(lines);
    expect(await linesIn(bytewise(bytes), options)).to.deep.equal(lines);
  }

  it('gets all that a writer sent before it closed, with an unterminated last line', async () => {
    const [r, w] = pipe();
    writeFd(w, Buffer.from('one\ntwo\nlast'));
    closeFd(w);
    const pollFd = new PollFD(r, IOCondition.IN);
    poll([pollFd], 0);
    expect(pollFd.revents).to.equal(IOCondition.IN | IOCondition.HUP);
    channels.push(new IOChannel(r));
    expect(await collect(channels[0].lines())).to.deep.equal(['one', 'two', 'last']);
  });

  it('ends a line at LF, CRLF or CR, and at nothing else', async () => {
    await expectLines('', []);
    await expectLines('\n', ['']);
    await expectLines('a\r\n\r\nb\n\n', ['a', '', 'b', '']);
    await expectLines('a\rb\r\r\nc\0\u2028\u0085d\r', ['a', 'b', '', 'c\0\u2028\u0085d']);
  });

  it('hands out a line at its CR, and keeps a late LF from the next reader', async () => {
    const [reader, writer] = pipe().map((fd) => new IOChannel(fd));
    channels.push(reader, writer);
    await writer.write('head\r');
    expect(await reader.lines().next()).to.include({ value: 'head' });
    const rest = textOf(reader);
    await writer.write('\n\nbody');
    await writer.close();
    expect(await rest).to.equal('\nbody');
  });

  it('keeps a character whole across reads', () => expectLines('é€😀\n😀', ['é€😀', '😀']));

  it('drops a byte-order mark at the start only, and follows it', async () => {
    const text = '\ufeffaé😀\r\n\ufeffb';
    for (const bytes of [Buffer.from(text), utf16le(text), utf16be(text)])
      await expectLines(bytes, ['aé😀', '\ufeffb']);
    await expectLines('\ufeff', []);
    await expectLines(Buffer.of(0xef, 0xbb), ['\ufffd']);
  });

  it('takes no pair of bytes across two UTF-16 characters for a line feed', async () => {
    const line = '\u0a41\u4100\u0a41\u0d00\u0100';
    await expectLines(utf16le(`${line}\n${line}\n`), [line, line], { encoding: 'utf16le' });
    await expectLines(utf16be(`${line}\n${line}\n`), [line, line], { encoding: 'utf-16be' });
  });

  it('decodes other encodings', async () => {
    await expectLines(Buffer.of(0xff, 0xfe, 0x80, 10), ['ÿþ\x80'], { encoding: 'latin1' });
    await expectLines(Buffer.of(0x80, 10, 0xe9), ['€', 'é'], { encoding: 'windows-1252' });
    await expectLines(Buffer.of(0x82, 0xa0, 13, 10, 0x82, 0xa2), ['あ', 'い'], { encoding: 'Shift_JIS' });
  });

  it('loses no line to a broken character before a line feed', async () => {
    for (const encoding of ['utf-8', 'shift_jis', 'euc-jp', 'euc-kr', 'gbk', 'gb18030', 'big5']) {
      for (const broken of [[0xe3], [0x81, 0x30], [0x8f, 0xa1], [0x81, 0x30, 0x81]]) {
        const line = Buffer.of(0x61, ...broken, 10);
        const lines = await linesIn([Buffer.concat([line, line, line])], { encoding });
        expect(lines.map((text) => text[0]).join(''), encoding).to.equal('aaa');
      }
    }
  });

  it('replaces invalid bytes, or with strict names their line and keeps it', async () => {
    const bytes = Buffer.concat([Buffer.from('ok\n'.repeat(9)), Buffer.of(0xe9, 10, 0x7a)]);
    expect((await linesIn([bytes])).slice(8)).to.deep.equal(['ok', '\ufffd', 'z']);
    const channel = channelOf([bytes]);
    const error = await rejectionOf(collect(channel.lines({ strict: true })));
    expect(error.code).to.equal('ERR_ENCODING_INVALID_ENCODED_DATA');
    expect(error.message).to.match(/^Line 10 is not valid utf-8/);
    expect(await collect(channel.lines({ encoding: 'latin1' }))).to.deep.equal(['é', 'z']);
  });

  describe('given bytes that are not UTF-8', () => {
    const windows1252 = Buffer.from('ok\nok\ncaf\xe9\nna\xefve\n', 'latin1');

    it('warns once for a channel, naming the line and the options', async () => {
      for (const pieces of [[windows1252], bytewise(windows1252)]) {
        expect(await linesIn(pieces)).to.deep.equal(['ok', 'ok', 'caf\ufffd', 'na\ufffdve']);
        expect(warnings).to.have.length(1);
        expect(warnings.pop()).to.match(/^GLOOP_INVALID_UTF8 Line 3 .*options\.encoding.*options\.strict/);
      }
    });

    it("doesn't warn a caller who chose, nor of a true U+FFFD, nor of lines that were not asked for", async () => {
      for (const options of [{ encoding: 'utf-8' }, { strict: false }]) await linesIn([windows1252], options);
      await expectLines('a\ufffd\nb\n', ['a\ufffd', 'b']);
      const lines = channelOf([windows1252]).lines();
      await Promise.all([lines.next(), lines.next()]);
      expect(warnings).to.deep.equal([]);
    });
  });

  it("keeps ISO-2022-JP's state across lines, reads and iterators", async () => {
    const bytes = Buffer.from('\\\n\x1b(J\\1\n\n\\2\r\n\x1b$B$"\x1b(J\n\\3\x1b(B\n\\4');
    const lines = ['\\', '¥1', '', '¥2', 'あ', '¥3', '\\4'];
    const options = { encoding: 'iso-2022-jp', strict: true };
    await expectLines(bytes, lines, options);
    const channel = channelOf([bytes]);
    for (const line of lines) expect((await channel.lines(options).next()).value).to.equal(line);
  });

  describe('with a separator', () => {
    it('ends a line there and nowhere else', async () => {
      await expectLines('a\nb\0\0c\r\0d', ['a\nb', '', 'c\r', 'd'], { separator: '\0' });
      await expectLines('10%\r99%\r\ndone\n', ['10%\r99%\r', 'done'], { separator: '\n' });
      await expectLines(Buffer.of(0xe9, 0, 0x80), ['é', '€'], { separator: '\0', encoding: 'windows-1252' });
    });

    it('reads what find -print0 prints', async () => {
      const folder = temporaryFolder();
      const names = ['a\nb', 'c\r'].map((name) => join(folder, name));
      for (const name of names) writeFileSync(name, '');
      const find = spawn(['find', folder, '-type', 'f', '-print0'], { stdout: 'pipe' });
      expect(await collect(find.stdout.lines({ separator: '\0' }))).to.have.members(names);
      await find.wait();
    });

    it('refuses one that is empty, or could be part of another character', () => {
      const channel = channelOf([]);
      for (const [separator, encoding] of [
        [''],
        ['\ud83d'],
        ['|', 'shift_jis'],
        ['é', 'koi8-r'],
        ['€', 'latin1'],
      ])
        expect(() => channel.lines({ separator, encoding })).to.throw(RangeError, 'separator');
      expect(() => channel.lines({ separator: 0 })).to.throw(TypeError, 'separator');
    });
  });

  it('takes a line of just the limit, not counting its ending', async () => {
    await expectLines('abcd\r\nabcd\nabcd', ['abcd', 'abcd', 'abcd'], { maxLineLength: 4 });
    await expectLines(utf16le('\ufeffab\r\nab'), ['ab', 'ab'], { maxLineLength: 4 });
  });

  it('names a line past the limit, and keeps it for a reader with a higher one', async () => {
    for (const pieces of [['a\nabcde\nb'], bytewise('a\nabcde\nb'), ['a\nabcde']]) {
      const channel = channelOf(pieces);
      const error = await rejectionOf(collect(channel.lines({ maxLineLength: 4 })));
      expect(error).to.be.instanceOf(RangeError).and.include({ code: 'ERR_GLOOP_LINE_TOO_LONG' });
      expect(error.message).to.match(/^Line 2 is longer than 4 bytes.*maxLineLength/);
      expect(await channel.lines().next()).to.include({ value: 'abcde' });
    }
  });

  it('stops at 16 MiB by default on an input with no line feed', async () => {
    channels.push(new IOChannel(openSync('/dev/zero')));
    expect((await rejectionOf(channels[0].lines().next())).message).to.include(`than ${2 ** 24} bytes`);
  });

  it('leaves what follows a break for the next iterator', async () => {
    const channel = channelOf(['Length: 6\r\n\r\nbo', 'dy\r\n']);
    for await (const line of channel.lines()) if (line === '') break;
    expect(await textOf(channel)).to.equal('body\r\n');
  });

  it("keeps to a byte-order mark's encoding in the next iterator", async () => {
    const channel = channelOf([utf16be('\ufeffa\nb\nc')]);
    const first = channel.lines();
    await first.next();
    expect(await collect(channel.lines())).to.deep.equal(['b', 'c']);
    expect(await first.next()).to.include({ done: true });
  });

  it('answers calls of next() in order, when they overlap', async () => {
    const lines = channelOf(['a\nb', '\nc\n']).lines();
    const results = await Promise.all(Array.from({ length: 5 }, () => lines.next()));
    expect(results.map(({ value }) => value)).to.deep.equal(['a', 'b', 'c', undefined, undefined]);
  });

  it('ends at close(), with no more lines and no part of one', async () => {
    for (const text of ['a\nb\n', 'a\npart']) {
      const channel = channelOf([text]);
      const seen = [];
      for await (const line of channel.lines()) seen.push(line, await channel.close());
      expect(seen).to.deep.equal(['a', undefined]);
    }
  });

  it('heeds an abort even with lines at hand', async () => {
    const controller = new AbortController();
    const channel = channelOf(['a\nb\n']);
    const lines = channel.lines({ signal: controller.signal });
    await lines.next();
    controller.abort();
    expect(await rejectionOf(lines.next())).to.include({ name: 'AbortError' });
    expect(await collect(channel.lines())).to.deep.equal(['b']);
  });

  it('refuses bad options', () => {
    const channel = channelOf([]);
    for (const options of [{ encoding: 'hex' }, { maxLineLength: 0 }, { maxLineLength: NaN }])
      expect(() => channel.lines(options)).to.throw(RangeError, Object.keys(options)[0]);
    for (const options of [{ encoding: 8 }, { strict: 1 }, { signal: {} }, { limit: 1 }])
      expect(() => channel.lines(options)).to.throw(TypeError, Object.keys(options)[0]);
  });

  it('ends when a pseudo-terminal hangs up, with the last line', async () => {
    const master = openSync('/dev/ptmx', constants.O_RDWR | constants.O_NOCTTY);
    const channel = new IOChannel(master);
    channels.push(channel);
    const child = spawn([compileHelper('pty-writer')], { fds: { 3: master } });
    expect((await child.wait()).code).to.equal(0);
    expect(await collect(channel.lines())).to.deep.equal(['one', 'two']);
    expect(() => readFd(master, Buffer.alloc(1))).to.throw('EIO');
  });

  it('gives the same lines however the bytes are cut, and wherever a new iterator takes over', () => {
    const character = fc.constantFrom('a', '\n', '\r', '\r\n', 'é', '😀', '\u0a0a', '\u0a00', '\ufeff', '\0');
    const property = fc.asyncProperty(
      fc.string({ unit: character, maxLength: 40, size: 'max' }),
      fc.constantFrom((text) => Buffer.from(text), utf16le, utf16be),
      fc.array(fc.nat(100)),
      fc.nat(5),
      fc.nat(20),
      fc.constantFrom(undefined, undefined, undefined, '\0', '\n\n', '\r\n', '😀', '\u0a00'),
      async (text, encode, cuts, handOver, slack, separator) => {
        const expected = text.split(separator ?? /\r\n|\r|\n/);
        if (expected.at(-1) === '') expected.pop();
        const maxLineLength = Math.max(1, ...expected.map((line) => encode(line).length)) + slack;
        const bytes = encode(`\ufeff${text}`);
        const starts = [0, ...cuts.sort((a, b) => a - b)];
        const channel = channelOf(starts.map((start, index) => bytes.subarray(start, starts[index + 1])));
        const lines = [];
        for await (const line of channel.lines({ maxLineLength, separator }))
          if (lines.push(line) === handOver) break;
        lines.push(...(await collect(channel.lines({ maxLineLength, separator }))));
        channel.destroy();
        expect(lines).to.deep.equal(expected);
      },
    );
    return fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});
