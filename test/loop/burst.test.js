// An iterator that has many items at hand shares the loop.
import { expect } from 'chai';
import { idleAdd, IOChannel, Priority, socketPair } from 'gloop';
import { Bus } from 'gloop/dbus';
import { checkForLeaks, collect, outlastSlice, rejectionOf } from '../helpers/io.js';

const ITEMS = Array.from({ length: 40 }, (_, index) => `item ${index}`);

/** A channel whose first read brings all the lines, and then its end. */
async function channelOf(lines) {
  const [reader, writer] = socketPair().map((fd) => new IOChannel(fd));
  await Promise.all([writer.write(`${lines.join('\n')}\n`), writer.close()]);
  return reader;
}

/** An iterator in which all the signals have queued up. */
async function backlogOf(near, far, options) {
  const message = { path: '/', interface: 'org.example.Log', member: 'Line' };
  const signals = near.signals(message, options);
  await new Promise((resolve) => {
    near.subscribe(message, ({ body }) => body[0] === ITEMS.at(-1) && resolve());
    for (const item of ITEMS) far.emitSignal({ ...message, signature: 's', body: [item] });
  });
  return signals;
}

/** Takes the items slowly. Returns them, and the most that came between two turns of a source, and of Node. */
async function takeSlowly(iterator) {
  const items = [];
  const most = { source: 0, node: 0 };
  const seen = { source: 0, node: 0 };
  const turn = (whose) => {
    most[whose] = Math.max(most[whose], items.length - seen[whose]);
    seen[whose] = items.length;
    return true;
  };
  const source = idleAdd(() => turn('source'), { priority: Priority.DEFAULT });
  let immediate;
  const again = () => (immediate = setImmediate(() => turn('node') && again()));
  again();
  for await (const item of iterator) {
    outlastSlice();
    if (items.push(item) === ITEMS.length) break;
  }
  for (const whose in most) turn(whose);
  source.destroy();
  clearImmediate(immediate);
  return { items, most: Math.max(most.source, most.node) };
}

/** Resolves to a call of `next()` that has to wait for a turn, though its item is at hand, and to the items before it. */
async function pauseIn(iterator, needsRead = true) {
  const before = needsRead ? [(await iterator.next()).value] : [];
  before.push((await iterator.next()).value);
  outlastSlice();
  return { before, paused: iterator.next() };
}

describe('a burst of items', () => {
  checkForLeaks();

  describe('from lines()', () => {
    let channel;
    beforeEach(async () => (channel = await channelOf(ITEMS)));
    afterEach(() => channel.destroy());

    it('gives sources and Node their turns, and keeps its order', async () => {
      const { items, most } = await takeSlowly(channel.lines());
      expect(items).to.deep.equal(ITEMS);
      expect(most).to.be.below(ITEMS.length / 2);
    });

    it('answers in order the calls that are made during a pause', async () => {
      const lines = channel.lines();
      const { paused } = await pauseIn(lines);
      const results = await Promise.all([paused, lines.next(), lines.next()]);
      expect(results.map(({ value }) => value)).to.deep.equal(ITEMS.slice(2, 5));
    });

    it('leaves the rest to the next iterator after an abort or a return() during a pause', async () => {
      const controller = new AbortController();
      const first = await pauseIn(channel.lines({ signal: controller.signal }));
      controller.abort();
      expect((await rejectionOf(first.paused)).name).to.equal('AbortError');
      const lines = channel.lines();
      const second = await pauseIn(lines);
      await lines.return();
      expect((await second.paused).done).to.equal(true);
      expect([...first.before, ...second.before, ...(await collect(channel.lines()))]).to.deep.equal(ITEMS);
    });
  });

  describe('from signals()', () => {
    let near, far;
    beforeEach(async () => ([near, far] = await Bus.pair()));
    afterEach(() => Promise.all([near.close(), far.close()]));

    it('gives sources and Node their turns, and keeps its order', async () => {
      const { items, most } = await takeSlowly(await backlogOf(near, far));
      expect(items.map(({ body }) => body[0])).to.deep.equal(ITEMS);
      expect(most).to.be.below(ITEMS.length / 2);
    });

    it('gives all that it has if the connection closes during a pause', async () => {
      const signals = await backlogOf(near, far);
      const { before, paused } = await pauseIn(signals, false);
      void near.close();
      const all = [...before, (await paused).value, ...(await collect(signals))];
      expect(all.map(({ body }) => body[0])).to.deep.equal(ITEMS);
    });

    it('rejects the waiting call at an abort during a pause', async () => {
      const controller = new AbortController();
      const { paused } = await pauseIn(await backlogOf(near, far, { signal: controller.signal }), false);
      controller.abort();
      expect((await rejectionOf(paused)).name).to.equal('AbortError');
    });
  });
});
