import { collecting, counted, program } from '../harness/contenders.js';
import { aim, atMost, faster, FLAT, must } from '../harness/targets.js';

const gloop = program('objects/gloop.js', 'gloop');
const node = program('objects/node.js', '`EventEmitter`');
const glib = program('objects/glib.c', 'GLib', 'GLib');
const gjs = program('objects/gjs.js', 'GJS', 'GJS');

const OPERATIONS = [
  {
    name: 'emit',
    title: 'Emit a signal',
    about: 'One handler and one integer. GLib emits by id, and the others by name.',
    metrics: { ns: 'ns per emission' },
    targets: [must('gloop', atMost(1.5, 'node')), aim('gloop', atMost(1, 'node'))],
  },
  {
    name: 'set',
    title: 'Set a property',
    about:
      'One `notify` handler, which reads the property. GLib uses `g_object_set`. The C setter and the `EventEmitter` only store and notify, with no checks.',
    metrics: { ns: 'ns per change' },
    morePeers: (params) => ({ setter: glib('set', { ...params, direct: 1 }, 'GLib, a C setter') }),
    targets: [must('gloop', faster(10, 'glib')), aim('gloop', faster(30, 'glib'))],
  },
  {
    name: 'construct',
    title: 'Construct an object',
    about: 'One property is given. Freeing the object is included.',
    metrics: { ns: 'ns per object' },
    targets: [must('gloop', faster(3, 'glib')), aim('gloop', faster(10, 'glib'))],
  },
  {
    name: 'connect',
    title: 'Connect and disconnect',
    about: 'A handler is connected by name, and disconnected at once.',
    metrics: { ns: 'ns per pair' },
    targets: [must('gloop', faster(3, 'glib')), aim('gloop', faster(10, 'glib'))],
  },
];

const against = (task, params) => ({
  gloop: gloop(task, params),
  glib: glib(task, params),
  node: node(task, params),
});

export function objectCases({ size, timed }) {
  const one = { ...timed(), classes: 1 };
  const mixed = { ...one, classes: 20 };
  const crowd = { ...one, others: size(10_000) };
  const tenfold = { ...one, others: size(100_000) };
  const kept = { count: size(100_000) };
  const connect = OPERATIONS.at(-1);
  return [
    ...OPERATIONS.flatMap((operation) => [
      {
        ...operation,
        chart: ['gloop', 'glib', 'node', 'gjs'],
        contenders: {
          ...against(operation.name, one),
          gjs: gjs(operation.name, one),
          ...operation.morePeers?.(one),
        },
      },
      {
        name: `${operation.name}-mixed`,
        title: `${operation.title}, ${mixed.classes} classes`,
        about: 'The same, from one call site that takes the classes in turn, each with its own signal.',
        metrics: operation.metrics,
        contenders: {
          ...against(operation.name, mixed),
          tenfold: gloop(operation.name, { ...one, classes: 200 }, 'gloop, 200 classes'),
        },
        targets: [must('gloop', atMost(1, 'glib')), aim('tenfold', atMost(FLAT, 'gloop'))],
      },
    ]),
    {
      name: 'connect-crowd',
      title: `${connect.title} beside ${counted(crowd.others, 'handlers')}`,
      about: 'The other handlers are on the same signal of the same object.',
      metrics: connect.metrics,
      contenders: {
        ...against('connect', crowd),
        alone: gloop('connect', one, 'gloop with none'),
        tenfold: gloop('connect', tenfold, `gloop, ${counted(tenfold.others, 'handlers')}`),
      },
      targets: [must('gloop', atMost(FLAT, 'alone')), must('tenfold', atMost(FLAT, 'gloop'))],
    },
    {
      name: 'object-memory',
      title: 'Memory of an object',
      about: `Three properties and no handlers, over ${counted(kept.count, 'objects')}, after collection.`,
      metrics: { bytes: 'bytes per object' },
      contenders: {
        gloop: collecting(gloop('memory', kept)),
        node: collecting(node('memory', kept, '`EventEmitter`')),
      },
      targets: [must('gloop', atMost(200))],
    },
  ];
}
