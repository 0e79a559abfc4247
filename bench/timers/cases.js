// What timers cost: to fire, to cancel and to keep.
import { collecting, counted, program } from '../harness/contenders.js';
import { aim, atMost, FLAT, must } from '../harness/targets.js';

const gloop = program('timers/gloop.js', 'gloop');
const node = program('timers/node.js', '`setTimeout`');
const glib = program('timers/glib.c', 'GLib', 'GLib');
const gjs = program('timers/gjs.js', 'GJS', 'GJS');

function fireCase({ size }) {
  const timers = { count: size(100_000), span: size(500) };
  const tenfold = { ...timers, count: size(1_000_000) };
  return {
    name: 'timers',
    title: `${counted(timers.count, 'timers')} over ${timers.span} ms`,
    about: 'All are added at once, out of order, and fire once. The figure is the CPU time of all threads.',
    metrics: { ns: 'ns of CPU per timer' },
    chart: ['gloop', 'glib', 'node', 'gjs'],
    contenders: {
      gloop: gloop('fire', timers),
      tenfold: gloop('fire', tenfold, `gloop, ${counted(tenfold.count, 'timers')}`),
      glib: glib('fire', timers),
      node: node('fire', timers),
      gjs: gjs('fire', timers),
    },
    targets: [
      must('gloop', atMost(1.3, 'node')),
      must('tenfold', atMost(FLAT, 'gloop')),
      aim('gloop', atMost(1, 'node')),
    ],
  };
}

function cancelCase({ size, timed }) {
  const newest = { ...timed(), others: size(1000) };
  const oldest = { ...newest, oldest: 1 };
  return {
    name: 'timer-cancel',
    title: `A 30 s timeout added and cancelled, beside ${counted(newest.others, 'others')}`,
    about: 'Either the new one is cancelled, or the oldest, as when requests are answered in order.',
    metrics: { ns: 'ns per timeout' },
    contenders: {
      gloop: gloop('cancel', newest),
      node: node('cancel', newest),
      gloopOldest: gloop('cancel', oldest, 'gloop, the oldest'),
      nodeOldest: node('cancel', oldest, '`setTimeout`, the oldest'),
    },
    targets: [
      must('gloop', atMost(1, 'node')),
      aim('gloopOldest', atMost(1, 'nodeOldest')),
      aim('gloop', atMost(0.5, 'node')),
    ],
  };
}

function memoryCase({ size }) {
  const kept = { count: size(100_000) };
  return {
    name: 'timer-memory',
    title: 'Memory of a timer',
    about: `Growth of the heap and of array buffers over ${counted(kept.count, 'pending timers')}, after collection.`,
    metrics: { bytes: 'bytes per timer' },
    contenders: {
      gloop: collecting(gloop('memory', kept)),
      node: collecting(node('memory', kept, "Node's `Timeout`")),
    },
    targets: [must('gloop', atMost(1.5, 'node'))],
  };
}

export const timerCases = (sizes) => [fireCase(sizes), cancelCase(sizes), memoryCase(sizes)];
