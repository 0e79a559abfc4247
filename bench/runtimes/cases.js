// The cases of gloop on each runtime, beside that runtime's own ways.
import { program } from '../harness/contenders.js';

/** gloop and the built-in of each runtime, whose names are `labels`. */
function contenders(task, params, labels) {
  const pairs = Object.entries(labels).flatMap(([runtime, label]) => [
    [`gloop${runtime}`, program('runtimes/gloop.js', `gloop on ${runtime}`, runtime)(task, params)],
    [runtime.toLowerCase(), program('runtimes/built-in.js', label, runtime)(task, params)],
  ]);
  return Object.fromEntries(pairs);
}

export function runtimeCases({ timed }) {
  const labels = { Node: '`child_process`', Bun: '`Bun.spawn`', Deno: '`Deno.Command`' };
  return [
    {
      name: 'runtime-pipe',
      title: 'Pipe event on each runtime',
      about:
        'A byte goes through `cat` and back. Each runtime uses the streams of its own way to start a child.',
      metrics: { us: 'µs per round trip' },
      contenders: contenders('echo', timed(), labels),
      targets: [],
    },
    {
      name: 'runtime-spawn',
      title: 'Spawn on each runtime',
      about: 'One `/bin/true` at a time, with inherited streams and environment.',
      metrics: { us: 'µs per child' },
      contenders: contenders('spawn', timed(), labels),
      targets: [],
    },
  ];
}
