import { counted, program } from '../harness/contenders.js';
import { aim, atMost, faster, FLAT, must } from '../harness/targets.js';

const gloop = program('io/gloop.js', 'gloop');
const node = program('io/node.js', '`child_process`');
const glib = program('io/glib.c', 'GLib', 'GLib');
const bare = program('io/bare.c', 'bare `posix_spawn`', 'cc');

export function ioCases({ size, timed }) {
  const spawns = timed(400);
  const resident = { ...spawns, residentMiB: size(1024) };
  const log = { megabytes: size(200) };
  const tenfold = { megabytes: size(2000) };
  return [
    {
      name: 'spawn',
      title: 'Spawn and reap `/bin/true`',
      about: 'One child at a time, with inherited streams and environment.',
      metrics: { us: 'µs per child' },
      chart: ['gloop', 'bare', 'glib', 'node'],
      contenders: {
        gloop: gloop('spawn', spawns),
        bare: bare('spawn', spawns),
        glib: glib('spawn', spawns),
        node: node('spawn', spawns),
      },
      targets: [must('gloop', faster(1.7, 'node')), aim('gloop', atMost(1.1, 'bare'))],
    },
    {
      name: 'spawn-resident',
      title: `Spawn with ${counted(resident.residentMiB, 'MiB')} resident`,
      about: 'The same, from a process that holds a filled buffer of that size.',
      metrics: { us: 'µs per child' },
      chart: ['gloop', 'node'],
      contenders: { gloop: gloop('spawn', resident), node: node('spawn', resident) },
      targets: [must('gloop', faster(30, 'node'))],
    },
    {
      name: 'lines',
      title: `${counted(log.megabytes, 'MB')} of lines`,
      about: '`IOChannel.lines()` reads ASCII lines of 20 to 140 bytes from a pipe that `cat` fills.',
      metrics: { ns: 'ns per line', peak: 'MiB resident at the peak' },
      chart: ['gloop', 'node', 'events'],
      contenders: {
        gloop: gloop('lines', log),
        tenfold: gloop('lines', tenfold, `gloop, ${counted(tenfold.megabytes, 'MB')}`),
        node: node('lines', log, '`readline`, `for await`'),
        events: node('lineEvents', log, '`readline`, events'),
      },
      targets: [
        must('gloop', atMost(1, 'node')),
        must('gloop', atMost(1, 'events')),
        must('tenfold', atMost(FLAT, 'gloop')),
        must('tenfold', atMost(FLAT, 'gloop'), 'peak'),
      ],
    },
  ];
}
