// The case of a child's output on a pseudo-terminal.
import { counted, program } from '../harness/contenders.js';
import { atMost, must } from '../harness/targets.js';

const gloop = program('process/gloop.js', 'gloop');
const nodePty = program('process/node-pty.js', '`node-pty`', 'node-pty');

export function processCases({ size }) {
  const output = { megabytes: size(100) };
  return [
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
