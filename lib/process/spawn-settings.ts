// The numbers that the addon takes for a new process: its flags, its identity and its limits.
import { checkInteger } from '../base/checks.js';
import { mustBe, rangeError, unknownName } from '../base/errors.js';
import { signalNumber } from '../sources/signal-number.js';
import { SpawnFlag, SpawnSetting, SpawnStep } from '../system/calls/processes.js';
import { checkPlain, option, type SpawnOptions } from './spawn-options.js';

/** In the kernel's order, which is the same on x64 and arm64. */
// prettier-ignore
const RESOURCES = [
  'cpu', 'fsize', 'data', 'stack', 'core', 'rss', 'nproc', 'nofile', 'memlock', 'as', 'locks', 'sigpending', 'msgqueue',
  'nice', 'rtprio', 'rttime',
];

/** The kernel takes the next for "leave it as it is". */
const HIGHEST_ID = 0xfffffffe;

/** The options that are one number: its cell, its flag and its range. */
const NUMBERS = [
  ['uid', SpawnSetting.UID, SpawnFlag.SETS_UID, 0, HIGHEST_ID],
  ['gid', SpawnSetting.GID, SpawnFlag.SETS_GID, 0, HIGHEST_ID],
  ['umask', SpawnSetting.UMASK, SpawnFlag.SETS_UMASK, 0, 0o777],
  ['nice', SpawnSetting.NICE, SpawnFlag.SETS_NICE, -20, 19],
] as const;

const givenLimits = ({ limits = {} }: SpawnOptions): [string, unknown][] =>
  Object.entries(checkPlain(option('limits'), limits)).filter(([, value]) => value !== undefined);

/** The resource's number, and then the soft and the hard limit, each as its low and its high half. */
function limitCells([name, value]: [string, unknown]): number[] {
  const subject = option(`limits.${name}`);
  if (!RESOURCES.includes(name)) throw unknownName(option('limits'), 'limit', name, RESOURCES);
  const pair = (Array.isArray(value) ? [...(value as unknown[])] : [value, value]) as number[];
  if (pair.length !== 2) throw mustBe(subject, 'a number, or a soft and a hard limit', value);
  const halves = pair.flatMap((limit) =>
    limit === Infinity
      ? [-1, -1]
      : [checkInteger(subject, limit, 0, Number.MAX_SAFE_INTEGER), limit / 2 ** 32],
  );
  if (pair[0] > pair[1]) throw rangeError(subject, `a soft limit no higher than ${pair[1]}`, pair[0]);
  return [RESOURCES.indexOf(name), ...halves];
}

/** `flags` has those that the options don't decide alone. */
export function spawnSettings(options: SpawnOptions, flags: number, grace: number): Int32Array {
  const { uid, gid, groups, parentDeathSignal } = options;
  const ids = Array.from(groups ?? [], (id, index) =>
    checkInteger(option(`groups[${index}]`), id, 0, HIGHEST_ID),
  );
  const limits = givenLimits(options).map(limitCells);
  const rest = [ids, ...limits].flat();
  const settings = new Int32Array(SpawnSetting.COUNT + rest.length);
  settings.set(rest, SpawnSetting.COUNT);
  settings[SpawnSetting.GROUP_COUNT] = ids.length;
  settings[SpawnSetting.LIMIT_COUNT] = limits.length;
  settings[SpawnSetting.TERMINAL] = -1;
  settings[SpawnSetting.GRACE] = Math.min(Math.ceil(grace), 0x7fffffff);
  if (parentDeathSignal !== undefined)
    settings[SpawnSetting.DEATH_SIGNAL] = signalNumber(parentDeathSignal, option('parentDeathSignal'));
  for (const [name, cell, flag, lowest, highest] of NUMBERS) {
    if (options[name] === undefined) continue;
    settings[cell] = checkInteger(option(name), options[name], lowest, highest);
    flags |= flag;
  }
  if ((groups ?? uid ?? gid) !== undefined) flags |= SpawnFlag.SETS_GROUPS;
  settings[SpawnSetting.FLAGS] = flags;
  return settings;
}

/** For a step that applies one of these options, its system call and the option's name. */
export function failedSetting(step: number, options: SpawnOptions): [syscall: string, name: string] | null {
  if (step >= SpawnStep.FIRST_LIMIT)
    return ['setrlimit', `limits.${givenLimits(options)[step - SpawnStep.FIRST_LIMIT][0]}`];
  if (step === SpawnStep.NICE) return ['setpriority', 'nice'];
  if (step === SpawnStep.UID) return ['setuid', 'uid'];
  if (step === SpawnStep.GID) return ['setgid', 'gid'];
  if (step !== SpawnStep.GROUPS) return null;
  return ['setgroups', (['groups', 'uid', 'gid'] as const).find((name) => options[name] !== undefined)!];
}
