// The cases for Unix sockets.
import { counted, program } from '../harness/contenders.js';
import { aim, atMost, must } from '../harness/targets.js';

const gloop = program('sockets/gloop.js', 'gloop');
const node = program('sockets/node.js', '`node:net`');
const bare = program('loop/bare.c', 'bare C', 'cc');

export function socketCases({ size, descriptors, timed }) {
  const visits = { warmUp: size(5000), count: size(5000) };
  const talk = { connections: 50, warmUp: size(30_000), count: size(50_000) };
  const ring = { ...timed(400), sockets: Math.floor(descriptors(2000) / 2), tokens: 1 };
  return [
    {
      name: 'visit',
      title: 'A client connects, asks one line and leaves',
      about:
        "The server's cost. Clients come one at a time from another process. Node reads with `readline`.",
      metrics: { us: 'µs of CPU per client' },
      countsCalls: true,
      chart: ['gloop', 'node'],
      contenders: { gloop: gloop('visit', visits), node: node('visit', visits) },
      targets: [
        must('gloop', atMost(1, 'node')),
        must('gloop', atMost(1, 'node'), 'calls'),
        aim('gloop', atMost(0.7, 'node')),
      ],
    },
    {
      name: 'talk',
      title: `Lines asked and answered on ${counted(talk.connections, 'connections')}`,
      about: "The server's cost, with `lines()` and `write()`. Node reads with `readline`'s events.",
      metrics: { us: 'µs of CPU per line' },
      countsCalls: true,
      chart: ['gloop', 'node'],
      contenders: { gloop: gloop('talk', talk), node: node('talk', talk) },
      targets: [must('gloop', atMost(1, 'node')), aim('gloop', atMost(0.7, 'node'))],
    },
    {
      name: 'ring-channels',
      title: `A token round ${counted(ring.sockets, 'sockets')} that channels own`,
      about:
        "Each is read with `chunks()` and written with `write()`, or with `'data'` and `write()` in Node.",
      metrics: { ns: 'ns per event' },
      countsCalls: true,
      contenders: {
        gloop: gloop('ring', ring),
        node: node('ring', ring, '`net.Socket`'),
        bare: bare('ring', ring),
      },
      targets: [must('gloop', atMost(1, 'node')), aim('gloop', atMost(1.3, 'bare'))],
    },
  ];
}
