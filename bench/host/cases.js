// What gloop costs the Node program around it.
import { eachWay, program } from '../harness/contenders.js';
import { atMost, must } from '../harness/targets.js';

const server = program('host/server.cjs', 'gloop');

export function hostCases({ timed }) {
  const load = { ...timed(800), connections: 32 };
  return [
    {
      name: 'http',
      title: 'HTTP server',
      about:
        `A \`node:http\` server answers ${load.connections} loopback connections from a second process. ` +
        'gloop has a quiet descriptor and a 100 ms timeout attached; plain Node never imports it.',
      metrics: { us: 'µs per request', rate: 'requests per second' },
      chart: ['gloop', 'run', 'runSync', 'node'],
      contenders: {
        ...eachWay(server, 'http', load),
        node: server('http', { ...load, way: 'plain' }, 'plain Node'),
      },
      targets: [must('gloop', atMost(1.05, 'node'))],
    },
  ];
}
