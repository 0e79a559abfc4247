// The suite, the addon's fuzzer and a short soak, under AddressSanitizer and UBSan.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { InstrumentedCopy, runtimeLibrary } from '../instrumented.js';
import { count, mapOnAllCores, runForFigures, runSuite } from '../run.js';
import { SMALL } from '../soak/sizes.js';

// The vptr check needs a pipe of its own, and blames the program when descriptors have run out.
const FLAGS = '-fsanitize=address,undefined -fno-sanitize=vptr -fno-sanitize-recover=all';

export async function check({ short, seed }) {
  const copy = new InstrumentedCopy(FLAGS);
  await copy.build();
  const addon = readFileSync(join(copy.folder, 'build/Release/gloop.node'));
  if (!addon.includes('__asan_report') || !addon.includes('__ubsan_handle'))
    throw new Error('The flags were ignored');
  const env = {
    ...process.env,
    LD_PRELOAD: await runtimeLibrary('libasan.so'),
    // Node frees little as it exits, so leaks are the soak's business.
    ASAN_OPTIONS: `detect_leaks=0:${copy.logOption}`,
    UBSAN_OPTIONS: `print_stacktrace=1:${copy.logOption}`,
  };
  const options = { cwd: copy.folder, env };
  const paths = short ? ['test/sources', 'test/channel', 'test/socket', 'test/terminal', 'test/process'] : [];
  const jobs = [
    () => runSuite({ ...options, paths, mochaArgs: ['--timeout=120000'] }),
    () => runForFigures('arguments/top-level.cjs', { seed, rounds: short ? 10 : 200 }, options),
    () => runForFigures('soak/program.js', { ...SMALL, seed }, options),
  ];
  const outcome = await mapOnAllCores(jobs, (job) => job()).catch((error) => error);
  const reports = copy.takeReports();
  if (reports.length > 0) throw new Error(`${reports.length} reports, of which the first:\n${reports[0]}`);
  if (outcome instanceof Error) throw outcome;
  const [tests, { calls }] = outcome;
  return `no report from ${count(tests)} tests, ${count(calls)} calls of the addon and a small soak`;
}
