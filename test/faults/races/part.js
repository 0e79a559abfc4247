// Threads and ports under ThreadSanitizer, and then again with a lock taken out, which it has to notice.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { InstrumentedCopy, runtimeLibrary } from '../instrumented.js';
import { count, runForFigures } from '../run.js';

const PLANTED = { file: 'native/port.cc', lock: 'std::lock_guard<std::mutex> lock_{registry_.mutex};' };

/**
 * Node is not instrumented, so the sanitizer misses its atomics and sees races in its calls of memcpy()
 * and the like. A report is ours if the addon made the access, itself or through such a call.
 */
function isOurs(report) {
  const stacks = report
    .split('\n\n')
    .filter((stack) => /^ {2}(Previous )?(atomic )?(read|write) of/im.test(stack));
  const accessor = (stack) =>
    stack.split('\n').find((line) => /^ +#\d/.test(line) && !line.includes('libtsan'));
  // libuv closes descriptors by a raw system call, so the reuse of a number looks like a race too.
  if (stacks.some((stack) => /#0 (epoll_\w+|eventfd\w*|pipe2|open\w*|close|read|write) /.test(stack)))
    return false;
  if (stacks.length === 0) return report.includes('gloop.node');
  return stacks.some((stack) => accessor(stack)?.includes('gloop.node'));
}

async function racesIn(copy, settings) {
  await copy.build();
  // Only Node gets the library, and GCC 12's can't cope with a fully randomized address space.
  const wrapper = ['setarch', '-R', 'env', `LD_PRELOAD=${await runtimeLibrary('libtsan.so')}`];
  const env = { ...process.env, TSAN_OPTIONS: `exitcode=0:die_after_fork=0:${copy.logOption}` };
  const options = { cwd: copy.folder, env, wrapper, minutes: settings.minutes };
  const outcome = await runForFigures('races/program.js', settings, options).catch((error) => error);
  const reports = copy.takeReports().flatMap((log) => log.split(/^=+$/m));
  return { outcome, races: reports.filter(isOurs) };
}

export async function check({ short }) {
  const copy = new InstrumentedCopy('-fsanitize=thread');
  const { outcome, races } = await racesIn(copy, { rounds: short ? 1 : 10, messages: short ? 500 : 2000 });
  if (races.length > 0) throw new Error(`${races.length} races, of which the first:${races[0]}`);
  if (outcome instanceof Error) throw outcome;

  const path = join(copy.folder, PLANTED.file);
  const source = readFileSync(path, 'utf8');
  if (!source.includes(PLANTED.lock)) throw new Error(`${PLANTED.file} no longer has the lock to take out`);
  writeFileSync(path, source.replace(PLANTED.lock, ''));
  // Without its lock the program may well crash or lose a message, so only the reports count.
  const planted = await racesIn(copy, { rounds: 1, messages: 100, minutes: 0.5 });
  if (planted.races.length === 0) throw new Error('The planted race went unnoticed');
  const load = `${outcome.threads} Workers and ${count(outcome.messages)} messages`;
  return `no race among ${load}; ${planted.races.length} reports with the ports' lock taken out`;
}
