// How long a program takes to get going.
import { spawnSync } from 'node:child_process';
import { program } from '../harness/contenders.js';
import { aim, atMost, must } from '../harness/targets.js';

const importer = program('start/import.js');

export function startCases({ size }) {
  const hasBus = spawnSync('dbus-daemon', ['--version']).status === 0;
  const service = (file, label, runsOn = 'Node') =>
    program('start/stage.js', label, hasBus ? runsOn : 'dbus-daemon')('start', { file, launches: size(5) });
  const importing = (module, exported) => importer('import', { module, exported }, `\`${module}\``);
  return [
    {
      name: 'service-start',
      title: 'From launch until a small service owns its name',
      about:
        'What that adds to the start of a Node that does nothing. ' +
        'The service imports `gloop/object` and `gloop/dbus`, or else `gloop` too.',
      metrics: { ms: 'ms' },
      chart: ['gloop', 'whole', 'next'],
      contenders: {
        gloop: service('gloop.js', 'gloop'),
        whole: service('whole-gloop.js', 'gloop, all of it'),
        next: service('dbus-next.js', 'dbus-next', 'dbus-next'),
      },
      targets: [
        must('gloop', atMost(1, 'next')),
        must('whole', atMost(1, 'next')),
        aim('gloop', atMost(0.5, 'next')),
      ],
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
      targets: [],
    },
  ];
}
