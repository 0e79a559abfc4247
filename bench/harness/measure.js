// Runs the contenders of one case in turns, each time in a fresh process.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { summarize } from './statistics.js';
import { countCalls } from './system-calls.js';
import { judge } from './targets.js';

const TIME_LIMIT_MS = 120_000;

async function runOnce([program, ...args], metrics) {
  const { stdout } = await promisify(execFile)(program, args, { timeout: TIME_LIMIT_MS });
  const figures = JSON.parse(stdout);
  const absent = metrics.find((metric) => !Number.isFinite(figures[metric]));
  if (absent !== undefined) throw new Error(`No figure for '${absent}' in ${stdout}`);
  return figures;
}

/**
 * Returns the case with `verdicts`, a count of `failures`, and in `rows` for each contender either its
 * `figures` by metric or why it has none: `absent` is 'missing' or 'failed'.
 */
export async function measure(definition, programs, rounds) {
  const metrics = Object.keys(definition.metrics);
  const runs = Object.entries(definition.contenders).map(([id, contender]) => {
    const command = programs.commandOf(contender);
    return { id, label: contender.label, command, samples: [], absent: command ? undefined : 'missing' };
  });

  const attempt = async (run, action) => {
    try {
      if (!run.absent) await action();
    } catch (error) {
      run.absent = 'failed';
      const ending = error.signal ? ` (ended by ${error.signal})` : '';
      console.error(`${definition.name}, ${run.id} failed${ending}. ${error.message}`);
    }
  };

  for (let round = 0; round < rounds; round++) {
    // There and back, so that a machine that drifts favours nobody.
    for (const run of round % 2 === 0 ? runs : runs.toReversed())
      await attempt(run, async () => run.samples.push(await runOnce(run.command, metrics)));
  }
  if (definition.countsCalls && programs.versions.strace !== undefined) {
    definition = { ...definition, metrics: { ...definition.metrics, calls: 'system calls' } };
    for (const run of runs.filter(({ id }) => !definition.uncounted?.includes(id)))
      await attempt(run, async () => (run.calls = await countCalls(run.command, TIME_LIMIT_MS)));
  }

  const rows = {};
  for (const { id, label, samples, calls, absent } of runs) {
    const figureOf = (metric) => [
      metric,
      summarize(metric === 'calls' ? [calls] : samples.map((sample) => sample[metric])),
    ];
    rows[id] = absent
      ? { label, absent }
      : {
          label,
          figures: Object.fromEntries((calls === undefined ? metrics : [...metrics, 'calls']).map(figureOf)),
        };
  }
  return {
    ...definition,
    rows,
    verdicts: definition.targets.flatMap((target) => judge(target, rows, definition.metrics) ?? []),
    failures: runs.filter(({ absent }) => absent === 'failed').length,
  };
}
