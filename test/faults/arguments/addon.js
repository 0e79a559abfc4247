// Calls every export of the addon, past the library's own checks. It passes by coming to its end.
import { join } from 'node:path';
import { Random } from '../random.js';
import { binding, commands, folder, made } from './fence.js';
import { SIGNATURES } from './signatures.js';
import { wrongValues } from './wrong-values.js';

const { seed, rounds } = JSON.parse(process.argv[2]);
const random = new Random(seed);
const names = Object.keys(binding);
let wrong;
let calls = 0;
let stepsLeft = 0;

const int = () =>
  random.percent(85) ? random.below(random.pick([4, 4, 20, 70])) : random.below(2 ** 32) | 0;
const fd = () => random.pick([...made.fds]) ?? -1;
const pid = () => random.pick([...made.pids].slice(-4)) ?? 0;
const length = () => random.pick([0, 1, 2, 3, 3, 6, 8, 8, 16, 44, 108, 109, 286, 5000]);
const bytes = () => Uint8Array.from({ length: length() }, () => random.below(random.pick([2, 256])));
const list = (...texts) => Buffer.from(texts.map((text) => `${text}\0`).join(''));

const PLAUSIBLE = {
  int,
  fd,
  pid,
  bytes,
  watched: fd,
  socket: fd,
  kind: int,
  clock: int,
  request: int,
  // Any flags, with no terminal, one group and one limit.
  settings: () =>
    random.percent(30)
      ? PLAUSIBLE.ints()
      : Int32Array.of(
          random.below(512),
          int(),
          -1,
          ...Array.from({ length: 8 }, int),
          0,
          1,
          1,
          ...Array.from({ length: 6 }, int),
        ),
  time: () => random.pick([0, 0.3, 1, -1, 1e300, -1e300, Infinity, int()]),
  timeout: () => random.pick([0, 0, 0, 0.1, 1, -1]),
  target: () => pid() * random.pick([1, -1]),
  bool: () => random.percent(50),
  any: () => random.pick(wrong),
  function: () => step,
  ints: () => Int32Array.from({ length: length() }, () => (random.percent(30) ? fd() : int())),
  fds: () => Int32Array.from({ length: random.below(40) }, () => (random.percent(70) ? fd() : -int() | 0)),
  paths: () => random.pick([list(random.pick(commands)), list('missing', commands[0]), list(folder), list()]),
  strings: () => (random.percent(70) ? list('a', 'b=c') : bytes()),
  address: () => Buffer.from(join(folder, 's'.repeat(random.pick([1, 2, 3, 108 - folder.length - 1, 200])))),
  folder: () => Buffer.from(random.pick([folder, 'bin', 'missing'])),
};

function call(name) {
  // Only JavaScript can tell that libuv is on the stack, so this is the one check that the addon leaves to the library.
  if (name === 'turnNode' && performance.nodeTiming.loopStart >= 0) return;
  const kinds = SIGNATURES[name].split(' ').filter((kind) => kind !== '');
  const args = kinds.map((kind) => (random.percent(12) ? random.pick(wrong) : PLAUSIBLE[kind]()));
  if (random.percent(5)) args.length = random.below(args.length + 3);
  calls++;
  try {
    binding[name](...args);
  } catch (error) {
    if (error.code !== 'ERR_INVALID_ARG_TYPE' && !/proxy/.test(error.message)) fail(error);
  }
}

function fail(error) {
  console.error(error);
  process.exit(1);
}

/** The addon calls this from libuv, so these calls are made in mid-dispatch. */
function step() {
  if (stepsLeft-- <= 0) return false;
  call(random.pick(names));
  if (random.percent(10)) throw random.pick(wrong);
  return random.pick([true, true, true, ...wrong.slice(0, 2)]);
}

async function fuzz() {
  for (let round = 0; round < rounds; round++) {
    wrong = wrongValues();
    for (let pass = 0; pass < 10; pass++) {
      stepsLeft = 20;
      random.shuffled(names).forEach(call);
      // The first round is all at the top level.
      if (round > 0) await new Promise(setImmediate);
    }
    for (const fd of made.fds) if (random.percent(80)) binding.close(fd);
  }
  // A child that was sent SIGSTOP would stay for ever.
  for (const pid of made.pids) binding.childAbandon(pid, false);
  binding.bridgeHold(false);
  binding.waiterHold(false);
  console.log(JSON.stringify({ calls, exports: names.length }));
}

// Node warns when the waiter's function throws, which the library's never does.
process.noDeprecation = true;
process.on('uncaughtException', () => {});
fuzz().catch(fail);
