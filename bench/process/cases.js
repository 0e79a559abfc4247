// The cases of jobs, and of a child's output on a pseudo-terminal.
import { counted, program } from '../harness/contenders.js';
import { aim, atMost, FLAT, must } from '../harness/targets.js';

const gloop = program('process/gloop.js', 'gloop');
const nodePty = program('process/node-pty.js', '`node-pty`', 'node-pty');
const node = program('process/node.js', '`execFile`');
const plainNode = program('io/node.js', '`child_process`');
const execa = program('process/execa.js', '`execa`', 'execa');

export function processCases({ size, timed }) {
  const jobs = { count: size(1000) };
  const spawns = timed(400);
  const resident = { ...spawns, residentMiB: size(1024) };
  const [few, many] = [{ count: size(100) }, { count: size(1000) }];
  const output = { megabytes: size(100) };
  return [
    {
      name: 'jobs',
      title: 'Eight jobs at a time, with `communicate()`',
      about: 'Each is an `echo` with three pipes, whose output is collected.',
      metrics: { us: "µs of the parent's CPU per job" },
      countsCalls: true,
      chart: ['gloop', 'node', 'execa'],
      contenders: { gloop: gloop('jobs', jobs), node: node('jobs', jobs), execa: execa('jobs', jobs) },
      targets: [
        must('gloop', atMost(1, 'node'), 'calls'),
        must('gloop', atMost(0.65, 'node')),
        aim('gloop', atMost(1, 'execa')),
        aim('gloop', atMost(0.4, 'node')),
      ],
    },
    {
      name: 'spawn-tree',
      title: 'Spawn and reap `/bin/true` with `tree`',
      about:
        "One job at a time; each keeper is reaped during the next. Node's is a plain child of a small process.",
      metrics: { us: 'µs per child' },
      chart: ['gloop', 'resident', 'node'],
      contenders: {
        gloop: gloop('spawnTree', spawns),
        resident: gloop('spawnTree', resident, `gloop, ${counted(resident.residentMiB, 'MiB')} resident`),
        node: plainNode('spawn', spawns),
      },
      targets: [must('gloop', atMost(1.2, 'node')), must('resident', atMost(1.2, 'node'))],
    },
    {
      name: 'end-tree',
      title: `A tree of ${counted(many.count, 'processes')} is ended`,
      about: 'They sleep, and `terminate()` ends them. The bystanders are the sleepers of another job.',
      metrics: { us: 'µs per descendant', keeper: 'MB resident in the keeper' },
      chart: ['gloop', 'few', 'crowded'],
      contenders: {
        gloop: gloop('endTree', many),
        few: gloop('endTree', few, `gloop, ${counted(few.count, 'processes')}`),
        crowded: gloop(
          'endTree',
          { ...few, bystanders: size(2000) },
          `the same beside ${counted(size(2000), 'others')}`,
        ),
      },
      targets: [
        aim('gloop', atMost(FLAT, 'few')),
        must('crowded', atMost(FLAT, 'few')),
        must('gloop', atMost(2), 'keeper'),
      ],
    },
    {
      name: 'pty',
      title: `${counted(output.megabytes, 'MB')} read from a pty`,
      about:
        '`head` copies zeros to a terminal with the usual settings, and the parent counts them as buffers.',
      metrics: { ms: 'ms', cpu: "ms of the reader's CPU" },
      chart: ['gloop', 'nodePty'],
      contenders: { gloop: gloop('read', output), nodePty: nodePty('read', output) },
      targets: [must('gloop', atMost(1, 'nodePty'))],
    },
  ];
}
