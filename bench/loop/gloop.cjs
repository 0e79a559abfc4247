// CommonJS, since only from its top level can runSync() serve Node.
const {
  eventFd,
  fdAdd,
  idleAdd,
  IOCondition,
  pipe,
  Priority,
  readFd,
  timeoutAdd,
  writeFd,
} = require('gloop');
const { Meter, verify } = require('../contender/meter.js');
const { start } = require('../contender/node.js');
const { runLoop } = require('../contender/ways.js');
const { openEnds, openPairs } = require('./ends.js');
const { Flood, HOUR, latenessTask, never } = require('./node-work.js');
const { Relay, Ring } = require('./work.js');

/** Attaches sources that stay silent. Returns a function that proves that they were live all along. */
function attachQuiet({ quiet = 0, distant = 0 }) {
  let onReady = never;
  const watches = Array.from({ length: quiet }, () => fdAdd(eventFd(), IOCondition.IN, () => onReady()));
  const timers = Array.from({ length: distant }, (_, i) => timeoutAdd(HOUR + i, never));
  return async () => {
    verify(!timers.some((timer) => timer.isDestroyed), 'the distant timers to be attached');
    if (quiet === 0) return;
    let left = quiet;
    for (const { fd } of watches) writeFd(fd, BigUint64Array.of(1n));
    await new Promise((resolve) => (onReady = () => void (--left === 0 && resolve())));
  };
}

const { way } = start({
  lateness: latenessTask(timeoutAdd),

  async pipe(params) {
    const verifyQuiet = attachQuiet(params);
    const [input, output] = openEnds(params);
    const relay = new Relay(params);
    await new Promise((done) => {
      fdAdd(input, IOCondition.IN, () => {
        if (relay.accept(readFd(input, relay.received))) writeFd(output, relay.sent);
        else done();
        return true;
      });
      writeFd(output, relay.sent);
    });
    await verifyQuiet();
    return { ns: relay.meter.ns };
  },

  async ring(params) {
    const ring = new Ring(params, openPairs(params));
    await new Promise((done) => {
      ring.pairs.forEach(([input], place) => {
        fdAdd(input, IOCondition.IN, () => ring.pass(place, readFd(input, ring.received), writeFd) || done());
      });
      ring.start(writeFd);
    });
    return { ns: ring.meter.ns };
  },

  async idle(params) {
    const meter = new Meter(params);
    await new Promise((done) => idleAdd(() => meter.tick() || done()));
    return { ns: meter.ns };
  },

  flood(params) {
    const [input, output] = pipe();
    const byte = new Uint8Array(1);
    const flood = new Flood(params, () => writeFd(output, byte));
    fdAdd(input, IOCondition.IN, () => flood.answer(readFd(input, byte)), { priority: Priority.HIGH });
    for (let i = 0; i < params.jobs; i++) idleAdd(flood.job, { priority: Priority.LOW });
    return flood.figures;
  },
});

runLoop(way);
