// IOChannel: reading, writing, closing, watches and Node streams.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { fstatSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer as bytesOf } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { expect } from 'chai';
import {
  closeFd,
  Closure,
  FdSource,
  GObject,
  IOChannel,
  IOCondition,
  MainContext,
  MainLoop,
  pipe,
  Priority,
  readFd,
  setNonBlocking,
  sleep,
  socketPair,
  Type,
  Value,
  writeFd,
} from 'gloop';
import { checkForLeaks, collect, errorOf, rejectionOf, textOf } from '../helpers/io.js';
import { linesOf, temporaryFolder } from '../helpers/process.js';

/** More than a pipe or a socket holds. */
const LARGE = randomBytes(2 << 20);

describe('an IOChannel', () => {
  const channels = [];
  afterEach(() => channels.splice(0).forEach((channel) => channel.destroy()));
  checkForLeaks();

  const open = (fd, options) => channels[channels.push(new IOChannel(fd, options)) - 1];
  const openPair = (ends = pipe()) => ends.map((fd) => open(fd));
  const readAll = async (channel) => Buffer.concat(await collect(channel.chunks()));

  it('carries writes whole and in order, and closes after them', async () => {
    const [reader, writer] = openPair();
    const done = [LARGE, 'é', Uint16Array.of(0x6261), ''].map((data) => writer.write(data));
    done.push(writer.close());
    expect([writer.isClosed, writer.fd, inspect(writer)]).to.deep.equal([true, -1, '[IOChannel closed]']);
    expect((await readAll(reader)).equals(Buffer.concat([LARGE, Buffer.from('éab')]))).to.equal(true);
    await Promise.all(done);
  });

  it('holds a write back until the reader has made room', async () => {
    const [reader, writer] = openPair();
    let isWritten = false;
    const written = writer.write(LARGE).then(() => ((isWritten = true), writer.close()));
    await sleep(0, { priority: Priority.LOW });
    expect(isWritten).to.equal(false);
    await Promise.all([readAll(reader), written]);
  });

  it('lets timers run during endless writes to a sink that never fills, and resolves them in order', async () => {
    const sink = open(openSync('/dev/null', 'w'));
    let fired = 0;
    setTimeout(() => fired++, 1);
    void sleep(1).then(() => fired++);
    for (let left = 1e6; fired < 2 && left > 0; left--) await sink.write('x');
    expect(fired).to.equal(2);

    const order = [];
    await Promise.all(
      [LARGE, 'a', LARGE, 'b'].map((data, index) => sink.write(data).then(() => order.push(index))),
    );
    expect(order).to.deep.equal([0, 1, 2, 3]);
  });

  for (const when of ['before', 'after']) {
    it(`finishes its writes when every timer is faked ${when} the import`, async () => {
      const inWorker = async (path, when) => {
        const fake = () => {
          for (const holder of [globalThis, require('node:timers')])
            holder.setImmediate = holder.setTimeout = holder.setInterval = () => {};
          globalThis.queueMicrotask = process.nextTick = () => {};
        };
        const fs = require('node:fs');
        if (when === 'before') fake();
        const { IOChannel } = require(path);
        fake();
        const sink = new IOChannel(fs.openSync('/dev/null', 'w'));
        for (let i = 0; i < 5000; i++) await sink.write('x');
        fs.writeSync(1, 'written\n');
      };
      // A Worker has an import of its own still to come.
      const main = (_gloop, [code, when]) => {
        const { Worker } = require('node:worker_threads');
        new Worker(`(${code})(${JSON.stringify(require.resolve('gloop'))}, '${when}')`, { eval: true });
      };
      expect(await linesOf(main, { data: [String(inWorker), when] })).to.deep.equal(['written']);
    });
  }

  it('takes buffers from another realm', async () => {
    const [reader, writer] = openPair();
    for (const code of ['Uint8Array.of(97)', 'new DataView(Uint8Array.of(0, 98).buffer, 1)'])
      await writer.write(runInNewContext(code));
    await writer.close();
    expect(await textOf(reader)).to.equal('ab');
  });

  it('is destroyed when its owner is disposed, and a watch ends with an owner of its own', async () => {
    const [owner, watcher] = [GObject.new(), GObject.new()];
    const [near, far] = socketPair();
    const [channel] = [open(near, { owner }), open(far)];
    const watch = channel.addWatch(IOCondition.IN, () => true, { owner: watcher });
    const [read, written] = [textOf(channel), rejectionOf(channel.write(LARGE))];
    watcher[Symbol.dispose]();
    expect([watch.isDestroyed, channel.isClosed]).to.deep.equal([true, false]);
    owner[Symbol.dispose]();
    expect([await read, channel.isClosed]).to.deep.equal(['', true]);
    expect((await written).message).to.include('destroyed');
  });

  for (const makePair of [pipe, socketPair]) {
    it(`never blocks on a blocking ${makePair.name}, and leaves it blocking`, async () => {
      const ends = makePair();
      for (const fd of ends) setNonBlocking(fd, false);
      const flags = () =>
        ends.map((fd) => /flags.*/.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))[0]);
      const before = flags();
      const [reader, writer] = openPair(ends);
      const read = readAll(reader);
      await writer.write(LARGE);
      expect(flags()).to.deep.equal(before);
      await writer.close();
      expect((await read).equals(LARGE)).to.equal(true);
    });
  }

  it('reads only what a poll has announced, however its context is stepped', async () => {
    const lines = await linesOf(async ({ IOChannel, MainContext, pipe, setNonBlocking, writeFd }) => {
      const context = new MainContext();
      const [r, w] = pipe();
      setNonBlocking(r, false);
      const chunks = new IOChannel(r, { context }).chunks();
      for (const text of ['a', 'b']) {
        context.pending();
        const next = chunks.next();
        context.iteration();
        writeFd(w, Buffer.from(text));
        context.iteration();
        console.log(String((await next).value));
      }
    });
    expect(lines).to.deep.equal(['a', 'b']);
  });

  it('reads and writes regular files', async () => {
    const path = join(temporaryFolder(), 'file');
    await open(openSync(path, 'w')).write(LARGE);
    expect((await readAll(open(openSync(path)))).equals(LARGE)).to.equal(true);
  });

  it('lets the loop run while it reads an endless input', async () => {
    let hasSlept = false;
    sleep(1).then(() => (hasSlept = true));
    for await (const chunk of open(openSync('/dev/zero')).chunks()) {
      expect(chunk[0]).to.equal(0);
      if (hasSlept) break;
    }
  });

  it('gives each datagram as a chunk', async () => {
    const [reader, writer] = openPair(socketPair('seqpacket'));
    for (const text of ['a', 'bc', 'def']) await writer.write(text);
    await writer.close();
    expect((await collect(reader.chunks())).map(String)).to.deep.equal(['a', 'bc', 'def']);
  });

  it('reads nothing until it is asked, so that a slow reader holds the writer back', async () => {
    const [reader, writer] = openPair();
    const chunks = reader.chunks();
    await writer.write('first');
    await chunks.next();
    await writer.write('second');
    await sleep(0, { priority: Priority.LOW });
    expect(readFd(reader.fd, Buffer.alloc(10))).to.equal(6);
  });

  it('never changes a chunk that it has handed out', async () => {
    const [reader, writer] = openPair(socketPair('seqpacket'));
    for (const text of ['line\nrest', 'next', 'last']) await writer.write(text);
    await writer.close();
    await reader.lines().next();
    expect((await collect(reader.chunks())).map(String)).to.deep.equal(['rest', 'next', 'last']);
  });

  it('lets go of the loop when an iterator is dropped half-way', async () => {
    const [reader, writer] = openPair();
    await writer.write('line\n');
    await reader.lines().next();
    await sleep(0, { priority: Priority.LOW });
    expect(MainContext.default().findSourceByKind(FdSource)).to.equal(null);
  });

  it('rejects every queued write with EPIPE when the reader leaves', async () => {
    const [reader, writer] = openPair();
    const writes = [writer.write(LARGE), writer.write('more')].map(rejectionOf);
    await reader.close();
    for (const error of await Promise.all(writes))
      expect(error).to.include({ code: 'EPIPE', syscall: 'write' });
  });

  it('rejects with the error of a read', async () => {
    const error = await rejectionOf(readAll(open(openSync(temporaryFolder()))));
    expect(error).to.include({ code: 'EISDIR', syscall: 'read' });
  });

  it('destroy() rejects queued writes, and closes at once, even after close()', async () => {
    const [, writer] = openPair();
    const { fd } = writer;
    const write = rejectionOf(writer.write(LARGE));
    const closed = writer.close();
    fstatSync(fd);
    writer.destroy();
    expect(() => fstatSync(fd)).to.throw('EBADF');
    expect((await write).message).to.include('destroyed');
    await closed;
  });

  it('close() ends a read that waits, and is harmless twice', async () => {
    const [reader] = openPair();
    const read = textOf(reader);
    await reader.close();
    const [other] = openPair();
    await reader.close();
    expect([await read, fstatSync(other.fd).isFIFO()]).to.deep.equal(['', true]);
  });

  it('is closed by both kinds of disposal', async () => {
    const [reader, writer] = openPair();
    reader[Symbol.dispose]();
    await writer[Symbol.asyncDispose]();
    expect([reader.isClosed, writer.isClosed]).to.deep.equal([true, true]);
  });

  it('refuses every use once closed', async () => {
    const [channel] = openPair();
    await channel.close();
    for (const method of ['chunks', 'lines', 'toReadable', 'toWritable', 'addWatch'])
      expect(() => channel[method]()).to.throw(TypeError, 'has been closed');
    expect((await rejectionOf(channel.write('x'))).message).to.include('has been closed');
  });

  it('refuses a second reader while the first waits, and harms neither', async () => {
    const [reader, writer] = openPair();
    const first = textOf(reader);
    expect(() => reader.lines()).to.throw(TypeError, 'already being read');
    await writer.write('text');
    await writer.close();
    expect(await first).to.equal('text');
  });

  it('stays usable after an aborted read, with nothing lost', async () => {
    const [reader, writer] = openPair();
    const controller = new AbortController();
    const read = rejectionOf(collect(reader.lines({ signal: controller.signal })));
    await writer.write('half');
    await sleep(0, { priority: Priority.LOW });
    controller.abort();
    expect(await read).to.include({ name: 'AbortError' });
    await writer.write(' and half\n');
    expect(await reader.lines().next()).to.include({ value: 'half and half' });
  });

  it('works on the thread-default context of its making, and fails when that is disposed', async () => {
    const context = new MainContext();
    context.pushThreadDefault();
    const [near, far] = openPair(socketPair());
    context.popThreadDefault();
    const loop = new MainLoop(context);
    await far.write('line\n');
    const line = near.lines().next();
    expect(context.inspect()).to.have.length(1);
    await Promise.all([loop.run(), line.then(() => loop.quit())]);

    const pending = [near.write(LARGE), textOf(near)].map(rejectionOf);
    context.dispose();
    for (const error of await Promise.all(pending)) expect(error.message).to.include('disposed');
  });

  it("has watches, with the channel's options unless given others, that end with it", async () => {
    const context = new MainContext();
    const [r, w] = pipe();
    const channel = open(r, { context, priority: 5, name: 'input' });
    const calls = [];
    const watch = channel.addWatch(IOCondition.IN, (...args) => calls.push(args) > 0, {
      context: undefined,
      name: 'mine',
    });
    expect(watch).to.include({ context, priority: 5, name: 'mine' });
    writeFd(w, Buffer.of(1));
    closeFd(w);
    context.iteration();
    expect(calls).to.deep.equal([[channel, IOCondition.IN | IOCondition.HUP]]);
    await channel.close();
    expect(watch.isDestroyed).to.equal(true);
    context.dispose();
  });

  it("tells the marshaller of a watch's closure its types", async () => {
    const [, writer] = openPair();
    const closure = new Closure(() => {});
    const values = await new Promise((resolve) => {
      closure.setMarshal((_closure, _result, params) =>
        resolve(params.map((value) => [value.type, value.get()])),
      );
      writer.addWatch(IOCondition.OUT, () => {}).setClosure(closure);
    });
    expect(values.flat()).to.have.ordered.members([
      IOChannel.type,
      writer,
      IOCondition.type,
      IOCondition.OUT,
    ]);
  });

  it('refuses bad arguments, and leaves the descriptor open', async () => {
    const [channel] = openPair(socketPair());
    for (const fd of [-1, NaN]) expect(() => new IOChannel(fd)).to.throw(RangeError, 'fd');
    expect(() => new IOChannel('0')).to.throw(TypeError, 'fd');
    expect(errorOf(() => new IOChannel(0x7fffffff)).code).to.equal('EBADF');
    for (const key of ['context', 'priority', 'name', 'keepAlive', 'signal'])
      expect(() => new IOChannel(channel.fd, { [key]: [] })).to.throw(TypeError, key);
    expect(() => channel.chunks({ signal: 1 })).to.throw(TypeError, 'signal');
    expect(() => channel.addWatch('in', () => {})).to.throw(TypeError, 'condition');
    for (const data of [1, null, undefined, [1]])
      expect((await rejectionOf(channel.write(data))).message).to.include('data must be');
    await channel.write('still open');
  });

  it('has a boxed type, whose values share the channel', () => {
    const [channel] = openPair();
    expect([Type.of(channel), Type.fromName('GIOChannel')]).to.have.ordered.members([
      IOChannel.type,
      IOChannel.type,
    ]);
    expect(IOChannel.type.parent).to.equal(Type.BOXED);
    expect([channel, null, {}].map((value) => IOChannel.type.accepts(value))).to.deep.equal([
      true,
      true,
      false,
    ]);
    const value = new Value(IOChannel.type);
    value.set(channel);
    expect(value.get()).to.equal(channel);
    value.unset();
    expect(channel.isClosed).to.equal(false);
  });

  describe('as Node streams', () => {
    it('carries bytes through pipeline(), and is closed with them', async () => {
      const [reader, writer] = openPair();
      const [bytes] = await Promise.all([
        bytesOf(reader.toReadable()),
        pipeline(Readable.from([LARGE, LARGE]), writer.toWritable()),
      ]);
      expect(bytes.equals(Buffer.concat([LARGE, LARGE]))).to.equal(true);
      expect([reader.isClosed, writer.isClosed]).to.deep.equal([true, true]);
    });

    it('half-closes a socket, so that the answer can still be read', async () => {
      const [near, far] = openPair(socketPair());
      const answer = bytesOf(near.toReadable());
      near.toWritable().end('question');
      await far.write(`${await textOf(far)}?`);
      await far.close();
      expect(String(await answer)).to.equal('question?');
    });

    it('closes when a Readable is destroyed while it waits', async () => {
      const [reader] = openPair();
      const stream = reader.toReadable().resume();
      await sleep(0, { priority: Priority.LOW });
      await once(stream.destroy(), 'close');
      expect(reader.isClosed).to.equal(true);
    });

    it("finishes the channel's own writes when a stream ends or is destroyed", async () => {
      for (const finish of [(near) => near.toReadable().destroy(), (near) => near.toWritable().end()]) {
        const [near, far] = openPair(socketPair());
        const written = near.write(LARGE);
        finish(near);
        expect((await readAll(far)).equals(LARGE)).to.equal(true);
        await written;
      }
    });

    it('gives up the write of a Writable that is destroyed', async () => {
      const [, writer] = openPair();
      const { fd } = writer;
      const stream = writer.toWritable();
      stream.write(LARGE);
      await once(stream.destroy(), 'close');
      expect(() => fstatSync(fd)).to.throw('EBADF');
    });

    it('passes errors on', async () => {
      const [reader, writer] = openPair();
      await reader.close();
      expect((await once(writer.toWritable().end('x'), 'error'))[0].code).to.equal('EPIPE');
      expect((await rejectionOf(bytesOf(open(openSync(temporaryFolder())).toReadable()))).code).to.equal(
        'EISDIR',
      );
    });

    it('starts with what lines() has left, and keeps other readers out', async () => {
      const path = join(temporaryFolder(), 'file');
      writeFileSync(path, 'head\nbody\n');
      const channel = open(openSync(path));
      await channel.lines().next();
      const stream = channel.toReadable();
      expect(() => channel.chunks()).to.throw(TypeError, 'already being read');
      expect(String(await bytesOf(stream))).to.equal('body\n');
    });
  });
});
