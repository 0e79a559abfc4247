// Node's built-ins, and the package `epoll`. Node can't make a pipe, so gloop makes it and does nothing else.
import { readSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { pipe } from 'gloop';
import { Meter } from '../contender/meter.js';
import { start } from '../contender/node.js';
import { openEnds, openPairs } from './ends.js';
import { Flood, latenessTask } from './node-work.js';
import { Relay, Ring } from './work.js';

/** `onread` is a socket's fastest way to read: no stream, and no new buffer. */
function readInto(buffer, fd, callback) {
  new Socket({ fd, readable: true, writable: false, onread: { buffer, callback } }).resume();
}

/** `watch(buffer, fd, onRead)` calls `onRead(count)` after each read into `buffer`. */
async function relayThrough(watch, params) {
  const [input, output] = openEnds(params);
  const relay = new Relay(params);
  await new Promise((done) => {
    watch(relay.received, input, (count) => {
      if (relay.accept(count)) writeSync(output, relay.sent);
      else done();
    });
    writeSync(output, relay.sent);
  });
  return { ns: relay.meter.ns };
}

start({
  lateness: latenessTask((delay, callback) => setTimeout(callback, delay)),

  pipe: (params) => relayThrough(readInto, params),

  async ring(params) {
    const ring = new Ring(params, openPairs(params));
    const ns = await new Promise((done) => {
      ring.pairs.forEach(([input], place) => {
        readInto(ring.received, input, (count) => ring.pass(place, count, writeSync) || done(ring.meter.ns));
      });
      ring.start(writeSync);
    });
    return { ns };
  },

  async epoll(params) {
    // Unlike import, require() looks in NODE_PATH.
    const { Epoll } = createRequire(import.meta.url)('epoll');
    let poller;
    const figures = await relayThrough((buffer, fd, onRead) => {
      poller = new Epoll(() => onRead(readSync(fd, buffer, 0, buffer.length, null)));
      poller.add(fd, Epoll.EPOLLIN);
    }, params);
    poller.close();
    return figures;
  },

  async idle(params) {
    const meter = new Meter(params);
    await new Promise((done) => {
      const onIdle = () => (meter.tick() ? setImmediate(onIdle) : done());
      setImmediate(onIdle);
    });
    return { ns: meter.ns };
  },

  flood(params) {
    const [input, output] = pipe();
    const byte = new Uint8Array(1);
    const flood = new Flood(params, () => writeSync(output, byte));
    readInto(new Uint8Array(16), input, (count) => flood.answer(count));
    const job = () => flood.job() && setImmediate(job);
    for (let i = 0; i < params.jobs; i++) setImmediate(job);
    return flood.figures;
  },
});
