// What gloop costs the Node program around it.
import { eachWay, program } from '../harness/contenders.js';
import { aim, atMost, must } from '../harness/targets.js';

const server = program('host/server.cjs', 'gloop');
const importer = program('host/import.js');

export function hostCases({ timed }) {
  const load = { ...timed(800), connections: 32 };
  const importing = (module, exported) => importer('import', { module, exported }, `\`${module}\``);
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
      targets: [must({ label: 'gloop under libuv, both ways', ids: ['gloop', 'run'] }, atMost(1.05, 'node'))],
    },
    {
      name: 'import',
      title: 'Import time',
      about: 'The first `import()` in a process, with the files in the page cache.',
      metrics: { ms: 'ms' },
      contenders: {
        gloop: importing('gloop', 'MainLoop'),
        object: importing('gloop/object', 'GObject'),
        dbus: importing('gloop/dbus', 'Bus'),
        node: importing('node:http', 'createServer'),
      },
      targets: [must('gloop', atMost(5, 'node')), aim('gloop', atMost(3, 'node'))],
    },
  ];
}
