// The cases of the loop: descriptors, idles and latencies.
import { counted, eachWay, program } from '../harness/contenders.js';
import { aim, atMost, FLAT, must } from '../harness/targets.js';

const gloop = program('loop/gloop.cjs', 'gloop');
const node = program('loop/node.js', 'Node');
const epoll = program('loop/node.js', '`epoll` package', 'epoll');
const glib = program('loop/glib.c', 'GLib', 'GLib');
const bare = program('loop/bare.c', 'bare C', 'cc');
const gjs = program('loop/gjs.js', 'GJS', 'GJS');

const LATENCY = { median: 'µs, median', p99: 'µs, 99th percentile' };

function pipeCases({ size, descriptors, timed }) {
  const quiet = { quiet: descriptors(10_000) };
  const crowd = { ...quiet, distant: size(10_000) };
  const tenfold = { quiet: descriptors(100_000), distant: size(100_000) };
  const pipe = (params, label) => gloop('pipe', { ...timed(), ...params }, label);
  const socket = (label) => node('pipe', timed(), label);
  const metrics = { ns: 'ns per event' };
  return [
    {
      name: 'pipe',
      title: 'Pipe event',
      about: 'Write a byte, wake, call back, read it. Node reads with `onread` and writes with `writeSync`.',
      metrics,
      countsCalls: true,
      chart: ['gloop', 'bare', 'glib', 'node', 'epoll'],
      contenders: {
        ...eachWay(gloop, 'pipe', timed()),
        bare: bare('pipe', timed()),
        glib: glib('pipe', timed()),
        node: socket('`net.Socket`'),
        epoll: epoll('epoll', timed()),
      },
      targets: [
        must('gloop', atMost(1, 'glib')),
        must('gloop', atMost(1, 'node')),
        aim('gloop', atMost(1.3, 'bare')),
      ],
    },
    {
      name: 'pipe-echo',
      title: 'Pipe event from another process',
      about:
        'The byte goes through `cat`, so the loop has to sleep and be woken, and the scheduler has a large say.',
      metrics: { ns: 'ns per round trip' },
      countsCalls: true,
      contenders: {
        ...eachWay(gloop, 'pipe', { ...timed(), echo: 1 }),
        node: node('pipe', { ...timed(), echo: 1 }, '`net.Socket`'),
      },
      targets: [],
    },
    {
      name: 'pipe-quiet',
      title: `Pipe event beside ${counted(quiet.quiet, 'quiet descriptors')}`,
      about: 'The quiet descriptors are eventfds, each with its own watch.',
      metrics,
      chart: ['gloop', 'bare', 'glib'],
      contenders: {
        gloop: pipe(quiet),
        alone: pipe({}, 'gloop with none'),
        bare: bare('pipe', { ...timed(), ...quiet }),
        glib: glib('pipe', { ...timed(), ...quiet }),
      },
      targets: [must('gloop', atMost(1.2, 'alone')), aim('gloop', atMost(1.05, 'alone'))],
    },
    {
      name: 'pipe-crowd',
      title: `Pipe event beside those and ${counted(crowd.distant, 'distant timers')}`,
      about: 'The timers are an hour away. `net.Socket` has nothing beside it.',
      metrics,
      contenders: {
        gloop: pipe(crowd),
        alone: pipe({}, 'gloop with none'),
        tenfold: pipe(
          tenfold,
          `gloop, ${counted(tenfold.quiet, 'descriptors')} and ${counted(tenfold.distant, 'timers')}`,
        ),
        node: socket('`net.Socket`'),
      },
      targets: [must('gloop', atMost(1.3, 'alone')), must('tenfold', atMost(FLAT, 'gloop'))],
    },
  ];
}

function ringCases({ descriptors, timed }) {
  // Each place in the ring is a pair of sockets.
  const sockets = Math.floor(descriptors(2000) / 2);
  return [1, 100].map((tokens) => {
    const ring = { ...timed(), sockets, tokens };
    return {
      name: tokens === 1 ? 'ring' : 'ring-busy',
      title: `${counted(tokens, tokens === 1 ? 'token' : 'tokens')} round a ring of ${counted(sockets, 'sockets')}`,
      about:
        'Each socket that receives a byte passes it to the next, so none fires twice in a row. gloop watches with `fdAdd()`.',
      metrics: { ns: 'ns per event' },
      countsCalls: true,
      chart: tokens === 1 ? ['gloop', 'bare', 'node'] : undefined,
      contenders: {
        ...eachWay(gloop, 'ring', ring),
        bare: bare('ring', ring),
        glib: glib('ring', ring),
        node: node('ring', ring, '`net.Socket`'),
      },
      targets: [
        must('gloop', atMost(1, 'glib')),
        aim('gloop', atMost(1, 'node')),
        aim('gloop', atMost(1.3, 'bare')),
      ],
    };
  });
}

function latenessCases({ size }) {
  const series = { count: size(500) };
  const warm = { ...series, before: size(20_000) };
  const brief = { count: size(2000), delay: 0.25 };
  const metrics = { ...LATENCY, early: '% fired early' };
  return [
    {
      name: 'lateness',
      title: 'Timer lateness',
      about: `${counted(series.count, 'timers')} of 1 or 2 ms, one after another, in a process with nothing else to do.`,
      metrics,
      contenders: {
        ...eachWay(gloop, 'lateness', series),
        warm: gloop('lateness', warm, `gloop, after ${counted(warm.before, 'others')}`),
        glib: glib('lateness', series),
        node: node('lateness', series, '`setTimeout`'),
      },
      targets: [
        must('gloop', atMost(0), 'early'),
        must('gloop', atMost(1.5, 'glib'), 'p99'),
        aim('gloop', atMost(1, 'glib'), 'p99'),
      ],
    },
    {
      name: 'lateness-brief',
      title: 'Lateness of a quarter of a millisecond',
      about:
        'The same with timers of 0.25 ms. One that was rounded up to a millisecond would be 750 µs late.',
      metrics,
      contenders: { ...eachWay(gloop, 'lateness', brief), node: node('lateness', brief, '`setTimeout`') },
      targets: [must('gloop', atMost(0), 'early'), must('gloop', atMost(0.5, 'node'), 'median')],
    },
  ];
}

function idleCase({ timed }) {
  return {
    name: 'idle',
    title: 'Idle dispatch',
    about: 'One idle source that stays, or one `setImmediate` that sets the next.',
    metrics: { ns: 'ns per dispatch' },
    chart: ['gloop', 'glib', 'node', 'gjs'],
    contenders: {
      ...eachWay(gloop, 'idle', timed()),
      glib: glib('idle', timed()),
      node: node('idle', timed(), '`setImmediate`'),
      gjs: gjs('idle', timed()),
    },
    targets: [
      must('gloop', atMost(1, 'glib')),
      must('gloop', atMost(1, 'node')),
      aim('gloop', atMost(0.5, 'glib')),
    ],
  };
}

function floodCase({ size }) {
  const flood = { jobs: 100, jobUs: 3, count: size(500) };
  return {
    name: 'flood',
    title: 'High priority under a flood',
    about:
      `From a write to the callback of a \`HIGH\` watch, while ${flood.jobs} \`LOW\` idle sources take ${flood.jobUs} µs each. ` +
      'An iteration that has begun is finished first, so the wait is what is left of it.',
    metrics: LATENCY,
    contenders: {
      ...eachWay(gloop, 'flood', flood),
      glib: glib('flood', flood),
      node: node('flood', flood, '`net.Socket` among `setImmediate`s'),
    },
    targets: [],
  };
}

export const loopCases = (sizes) => [
  ...pipeCases(sizes),
  ...ringCases(sizes),
  idleCase(sizes),
  ...latenessCases(sizes),
  floodCase(sizes),
];
