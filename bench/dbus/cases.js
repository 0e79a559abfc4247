// The cases for D-Bus. Each runs on a bus of its own, with sd-bus at the other end.
import { spawnSync } from 'node:child_process';
import { counted, program } from '../harness/contenders.js';
import { aim, atMost, FLAT, must } from '../harness/targets.js';

const succeeds = (command, ...args) => spawnSync(command, args).status === 0;

/** For each contender its program, and its label, which is also what it runs on. */
const PEERS = {
  sdbus: ['sd-bus.c', 'sd-bus'],
  gdbus: ['gdbus.c', 'GDBus'],
  native: ['dbus-native.js', 'dbus-native'],
  next: ['dbus-next.js', 'dbus-next'],
};

export function dbusCases({ size }) {
  const canRun = succeeds('dbus-daemon', '--version') && succeeds('pkg-config', '--exists', 'libsystemd');
  const contender = (file, label, runsOn) => (task, params) =>
    program('dbus/stage.js', label, canRun ? runsOn : 'dbus-daemon and sd-bus')(task, { file, ...params });
  const gloop = (label = 'gloop') => contender('gloop.js', label, 'Node');
  const all = (task, params) => ({
    gloop: gloop()(task, params),
    ...Object.fromEntries(
      Object.entries(PEERS).map(([id, [file, label]]) => [id, contender(file, label, label)(task, params)]),
    ),
  });
  const targets = (limit) => [
    must('gloop', atMost(limit, 'sdbus')),
    must('gloop', atMost(1, 'next')),
    aim('gloop', atMost(1, 'sdbus')),
  ];
  const chart = ['gloop', ...Object.keys(PEERS)];

  const echoes = { warmUp: size(10_000), calls: size(10_000) };
  const objects = { objects: 200, warmUp: size(200), calls: size(200) };
  const tenfold = { objects: 2000, warmUp: size(20), calls: size(20) };
  const crowd = (kind, count) =>
    contender(
      'crowd.js',
      `gloop, ${counted(count, kind)}`,
      'Node',
    )('crowd', { kind, count, signals: size(1000), batches: 15 });
  return [
    {
      name: 'dbus-call',
      title: 'D-Bus: call a method that echoes a string',
      about:
        "One call at a time through `dbus-daemon`. The figure is the CPU time of all the client's threads.",
      metrics: { us: 'µs of CPU per call' },
      countsCalls: true,
      chart,
      contenders: all('echo', echoes),
      targets: targets(1.5),
    },
    {
      name: 'dbus-serve',
      title: 'D-Bus: serve that method',
      about: 'The same, for the service, which exports an object with a declared interface.',
      metrics: { us: 'µs of CPU per call' },
      countsCalls: true,
      contenders: all('serve', echoes),
      targets: targets(1.5),
    },
    {
      name: 'dbus-objects',
      title: `D-Bus: a reply of ${counted(objects.objects, 'objects')} with 5 properties each`,
      about: 'The client gets an `a{oa{sa{sv}}}`, as from an object manager, and reads every value in it.',
      metrics: { us: 'µs of CPU per object' },
      chart,
      contenders: {
        ...all('objects', objects),
        tenfold: gloop(`gloop, ${counted(tenfold.objects, 'objects')}`)('objects', tenfold),
      },
      targets: [...targets(1.2), aim('tenfold', atMost(FLAT, 'gloop'))],
    },
    {
      name: 'dbus-crowd',
      title: 'D-Bus: a signal for one of many subscriptions, or of many lists',
      about:
        'They are sent in batches, to each in turn. The figure is the CPU time of receiving the later half.',
      metrics: { us: 'µs of CPU per signal' },
      contenders: {
        few: crowd('subscriptions', size(200)),
        many: crowd('subscriptions', size(2000)),
        fewLists: crowd('lists', size(120)),
        manyLists: crowd('lists', size(1200)),
      },
      targets: [must('many', atMost(FLAT, 'few')), must('manyLists', atMost(FLAT, 'fewLists'))],
    },
  ];
}
