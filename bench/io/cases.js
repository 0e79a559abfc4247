// The cases for children and channels.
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
  const bulk = (chunkKiB) => ({ mebibytes: size(1024), chunkKiB });
  return [
    {
      name: 'spawn',
      title: 'Spawn and reap `/bin/true`',
      about: 'One child at a time, with inherited streams and environment.',
      metrics: { us: 'µs per child' },
      countsCalls: true,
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
      contenders: {
        gloop: gloop('spawn', resident),
        small: gloop('spawn', spawns, 'gloop with a small heap'),
        node: node('spawn', resident),
      },
      // Node is no yardstick here, since the cost of its fork() varies threefold between hosts.
      targets: [must('gloop', atMost(1.2, 'small'))],
    },
    {
      name: 'small-writes',
      title: 'Awaited 100-byte writes to a child',
      about: 'Each write to the standard input of `dd` is awaited before the next.',
      metrics: { ns: 'ns per write' },
      countsCalls: true,
      chart: ['gloop', 'node'],
      contenders: { gloop: gloop('smallWrites', timed(400)), node: node('smallWrites', timed(400)) },
      targets: [must('gloop', atMost(1, 'node')), aim('gloop', atMost(0.5, 'node'))],
    },
    {
      name: 'bulk-write',
      title: `${counted(size(1024), 'MiB')} written to a child`,
      about:
        'Awaited writes of 64 KiB or 1 MiB to the standard input of `dd`, until it has ended. C writes to a pipe, as gloop does; Node gives the child a socket.',
      metrics: { ms: 'ms' },
      chart: ['gloop', 'bare', 'node'],
      contenders: {
        gloop: gloop('bulkWrite', bulk(64)),
        bare: bare('bulkWrite', bulk(64), 'bare C'),
        node: node('bulkWrite', bulk(64)),
        gloopLarge: gloop('bulkWrite', bulk(1024), 'gloop, 1 MiB each'),
        bareLarge: bare('bulkWrite', bulk(1024), 'bare C, 1 MiB each'),
        nodeLarge: node('bulkWrite', bulk(1024), '`child_process`, 1 MiB each'),
      },
      targets: [must('gloop', atMost(1, 'bare')), must('gloopLarge', atMost(1, 'bareLarge'))],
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
      targets: [must('gloop', atMost(1, 'events')), must('tenfold', atMost(FLAT, 'gloop'), 'peak')],
    },
  ];
}
